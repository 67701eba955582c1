/**
 * The promises of writes inside a transaction. A large transaction gives out millions that nobody looks at, so they
 * attach themselves to the outcome only when asked. Until then nothing refers to them, and they take no memory.
 */
import { Deferred } from '../base/deferred.js';

/** What becomes of one transaction or savepoint of the caller's. */
export class Outcome {
  private ending: (() => Promise<void>) | undefined = undefined;
  private asked: Deferred | undefined = undefined;
  private plain: InsidePromise<void> | undefined = undefined;

  constructor(readonly store: object) {}

  /** For a write with no result. */
  get promise(): Promise<void> {
    this.plain ??= new InsidePromise(this, undefined);
    return this.plain;
  }

  /** From now on it goes the way of the promise that `ending` gives, which is called only if someone asks. */
  follow(ending: () => Promise<void>): void {
    this.ending = ending;
    this.asked?.resolve(ending());
  }

  fail(error: unknown): void {
    this.follow(() => Promise.reject(error));
  }

  ask(): Promise<void> {
    if (this.ending !== undefined) return this.ending();
    this.asked ??= new Deferred();
    return this.asked.promise;
  }
}

/** `await`, `catch`, `finally` and the combinators all go through `then` for a subclass. */
export class InsidePromise<T> extends Promise<T> {
  static override get [Symbol.species](): PromiseConstructor {
    return Promise;
  }

  constructor(
    readonly outcome: Outcome,
    private readonly result: T | PromiseLike<T>,
  ) {
    super(() => {});
  }

  // biome-ignore lint/suspicious/noThenProperty: it is a promise
  override then<A = T, B = never>(
    onResolved?: ((value: T) => A | PromiseLike<A>) | null,
    onRejected?: ((reason: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    return this.outcome
      .ask()
      .then(() => this.result)
      .then(onResolved, onRejected);
  }
}
