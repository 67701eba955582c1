import { Deferred } from '../../base/deferred.js';
import type { Timer } from '../../device/device.js';
import type { KeyText, Span } from '../trees/key-text.js';
import type { Changes } from '../types.js';
import { MOST_KEYS } from './changes.js';
import type { Watchers, Watching } from './watchers.js';

/** The timer keeps the process alive, and a simulated clock going. The wait starts again after it. */
const LONGEST_WAIT = 60_000;
const DONE = { done: true, value: undefined } as const;

export interface WatchSettings<K> {
  tree: string;
  span: Span;
  readKey: (key: KeyText) => K;
  signal: AbortSignal | undefined;
}

/** What one `watch` has heard and not yet yielded. */
class Inbox implements Watching {
  private keys: Set<KeyText> | undefined = new Set();
  ending: { failure: { reason: unknown } | undefined } | undefined = undefined;
  private waiting: { news: Deferred; timer: Timer } | undefined = undefined;

  constructor(
    private readonly watchers: Watchers,
    readonly tree: string,
    readonly span: Span,
    private readonly signal: AbortSignal | undefined,
  ) {
    watchers.add(this);
    if (signal?.aborted) this.abort();
    else signal?.addEventListener('abort', this.abort);
  }

  get isEmpty(): boolean {
    return this.keys?.size === 0;
  }

  hear(keys: readonly KeyText[] | undefined): void {
    for (const key of keys ?? []) this.keys?.add(key);
    if (keys === undefined || (this.keys?.size ?? 0) > MOST_KEYS) this.keys = undefined;
    this.wake();
  }

  end(failure?: { reason: unknown }): void {
    this.ending = { failure };
    this.keys = undefined;
    this.watchers.remove(this);
    this.signal?.removeEventListener('abort', this.abort);
    this.wake();
  }

  take(): KeyText[] | undefined {
    const { keys } = this;
    this.keys = new Set();
    return keys && [...keys].sort();
  }

  nextEvent(): Promise<void> {
    this.waiting ??= { news: new Deferred(), timer: this.watchers.clock.setTimer(LONGEST_WAIT, true, this.wake) };
    return this.waiting.news.promise;
  }

  private readonly wake = (): void => {
    this.waiting?.timer.cancel();
    this.waiting?.news.resolve();
    this.waiting = undefined;
  };

  private readonly abort = (): void => this.end({ reason: this.signal?.reason });
}

/** Not a generator, which would start at its first step and could not be ended while it waits. */
export function watch<K>(
  watchers: Watchers,
  { tree, span, readKey, signal }: WatchSettings<K>,
): AsyncIterableIterator<Changes<K>> {
  const inbox = new Inbox(watchers, tree, span, signal);
  return {
    async next() {
      while (inbox.isEmpty) await inbox.nextEvent();
      if (inbox.ending === undefined) return { done: false, value: { keys: inbox.take()?.map(readKey) } };
      const { failure } = inbox.ending;
      inbox.end();
      if (failure !== undefined) throw failure.reason;
      return DONE;
    },
    async return() {
      inbox.end();
      return DONE;
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}
