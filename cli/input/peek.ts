export interface Peeked<T> {
  head: T[];
  /** What cut the head short, if anything did. */
  failure: unknown;
  /** The stream from its start, head included. */
  all: AsyncIterable<T>;
}

/** Looks at the start of a stream without using it up. A failure in the head is put off until `all` reaches it. */
export async function peek<T>(stream: AsyncIterable<T>, isEnough: (head: T[]) => boolean): Promise<Peeked<T>> {
  const iterator = stream[Symbol.asyncIterator]();
  const head: T[] = [];
  let failure: unknown;
  try {
    while (!isEnough(head)) {
      const next = await iterator.next();
      if (next.done) break;
      head.push(next.value);
    }
  } catch (error) {
    failure = error;
  }

  async function* all(): AsyncGenerator<T> {
    yield* head;
    if (failure !== undefined) throw failure;
    yield* { [Symbol.asyncIterator]: () => iterator };
  }
  return { head, failure, all: all() };
}
