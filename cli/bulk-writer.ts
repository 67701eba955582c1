import { UntornError } from '../base/error.js';
import { CommandFailure, describe, isExpected, UsageError } from './failure.js';
import { formatCount, formatNumber } from './format.js';
import { InputError } from './input/input-error.js';
import type { Row } from './input/row.js';
import type { Source } from './input/source.js';
import { print, printJson } from './output.js';
import { withProgress } from './progress.js';
import type { AnyTree } from './store-access.js';

/** Puts one row and tells whether its key was there already. */
export type WriteRow<T> = (tree: AnyTree, row: T) => boolean;

/** Each row may change a page of its own, and a transaction keeps every changed page in memory. */
const MAX_TRANSACTION_ROWS = 4000;

/** The library's ways of saying that a row is at fault, and the store is not. */
const REFUSALS = ['UNTORN_INVALID_ARGUMENT', 'UNTORN_KEY_TOO_LARGE', 'UNTORN_VALUE_TOO_LARGE'];

/** Stores the rows of a file in order, in durable transactions: however it ends, the store holds a prefix of them. */
export class BulkWriter {
  private rows = 0;
  private replaced = 0;

  constructor(private readonly source: Source) {}

  /** Hands each batch to `take` under a progress bar. Any failure gets to say how many rows are stored. */
  async drain<T>(label: string, batches: AsyncIterable<Row<T>[]>, take: (rows: Row<T>[]) => void): Promise<void> {
    try {
      await withProgress(label, async (report) => {
        for await (const rows of batches) {
          if (rows.length > 0) take(rows);
          report(this.source.bytesRead, this.source.size, formatCount(this.rows, 'row'));
        }
      });
    } catch (error) {
      if (!isExpected(error) || (error instanceof UsageError && this.rows === 0)) throw error;
      const place = error instanceof InputError ? `${this.source.name}, ` : '';
      throw new CommandFailure(`${place}${describe(error)} ${this.describeStored()}`, { cause: error });
    }
  }

  /** Commits the rows, or those before the first that is refused. */
  store<T>(tree: AnyTree, rows: readonly Row<T>[], write: WriteRow<T>): void {
    for (let start = 0; start < rows.length; start += MAX_TRANSACTION_ROWS) {
      let [stored, replaced] = [0, 0];
      const refusal = tree.transactionSync(() => {
        try {
          for (const row of rows.slice(start, start + MAX_TRANSACTION_ROWS)) {
            if (writeRow(tree, row, write)) replaced++;
            stored++;
          }
        } catch (error) {
          if (error instanceof InputError) return error;
          throw error;
        }
      });
      this.rows += stored;
      this.replaced += replaced;
      if (refusal) throw refusal;
    }
  }

  report(verb: string, json: boolean | undefined): void {
    const { rows, replaced } = this;
    if (json) printJson({ rows, replaced });
    else
      print(
        `${verb} ${formatCount(rows, 'row')}; ${formatNumber(replaced)} replaced an earlier row with the same key.`,
      );
  }

  private describeStored(): string {
    if (this.rows === 0) return 'No rows were stored.';
    return `${formatCount(this.rows, 'row is', 'rows are')} already stored.`;
  }
}

/** Writes one row. A refusal becomes an error about its line. */
export function writeRow<T>(tree: AnyTree, row: Row<T>, write: WriteRow<T>): boolean {
  try {
    return write(tree, row.value);
  } catch (error) {
    const refused = error instanceof CommandFailure || (error instanceof UntornError && REFUSALS.includes(error.code));
    throw refused ? new InputError(row.line, describe(error)) : error;
  }
}

/** Puts an entry and tells whether its key was there already. */
export function replace(tree: AnyTree, key: unknown, value: unknown): boolean {
  const wasThere = tree.has(key);
  tree.putSync(key, value);
  return wasThere;
}
