/** One row of an input file, and the line on which it starts. */
export interface Row<T = unknown> {
  line: number;
  value: T;
}

/** Turns pieces of text into rows, which it adds to `rows`. It throws an `InputError` at the first broken one. */
export interface RowParser<T> {
  readonly rows: Row<T>[];
  write(piece: string): void | Promise<void>;
  /** The text has ended. */
  end(): void | Promise<void>;
  /** The rest of the text cannot be read: hands over any whole rows that were held back. */
  abandon?(): Promise<void>;
}

/** Yields the rows of each piece together. Every good row before a broken one is yielded before the error. */
export async function* parseRows<T>(text: AsyncIterable<string>, parser: RowParser<T>): AsyncGenerator<Row<T>[]> {
  try {
    for await (const piece of text) {
      await parser.write(piece);
      yield parser.rows.splice(0);
    }
    await parser.end();
  } catch (error) {
    await parser.abandon?.();
    yield parser.rows.splice(0);
    throw error;
  }
  yield parser.rows.splice(0);
}
