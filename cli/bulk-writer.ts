import { UntornError } from '../base/error.js';
import type { PutOptions } from '../src/types.js';
import { CommandFailure, describe, isExpected, UsageError } from './failure.js';
import { formatCount, formatNumber } from './format.js';
import { InputError } from './input/input-error.js';
import type { Row } from './input/row.js';
import type { Source } from './input/source.js';
import { print, printJson } from './output.js';
import { withProgress } from './progress.js';
import type { AnyTree } from './store-access.js';

/** Puts one row and tells whether its key was there already. */
export type WriteRow<T> = (tree: AnyTree, row: T, line: number) => boolean;

/** Each row may change a page of its own, and a transaction keeps every changed page in memory. */
const MAX_TRANSACTION_ROWS = 4000;

/** The library's ways of saying that a row is at fault, and the store is not. */
const REFUSALS = ['UNTORN_INVALID_ARGUMENT', 'UNTORN_KEY_TOO_LARGE', 'UNTORN_VALUE_TOO_LARGE'];

const ROLL_BACK = new Error('A dry run keeps nothing.');

/** Stores the rows of a file in order, in durable transactions: however it ends, the store holds a prefix of them. */
export class BulkWriter {
  private rows = 0;
  private replaced = 0;

  constructor(
    private readonly source: Source,
    /** Rolls every transaction back. */
    private readonly dryRun = false,
  ) {}

  /** Hands each batch to `take` under a progress bar. Any failure gets to say how many rows are stored. */
  async drain<T>(label: string, batches: AsyncIterable<Row<T>[]>, take: (rows: Row<T>[]) => void): Promise<void> {
    try {
      await withProgress(label, async (report) => {
        for await (const rows of batches) {
          take(rows);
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
      const refusal = this.transact(tree, () => {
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

  /** Takes a row that was stored and then removed out of the count. */
  uncount(): void {
    this.rows--;
  }

  /** `details` are more fields for the JSON. */
  report(verb: string, json: boolean | undefined, details: object = {}): void {
    const { rows, replaced, dryRun } = this;
    const count = formatCount(rows, 'row');
    if (json) printJson(dryRun ? { rows, dryRun, ...details } : { rows, replaced, ...details });
    else if (dryRun) print(`Checked ${count}, and stored nothing.`);
    else print(`${verb} ${count}; ${formatNumber(replaced)} replaced an earlier row with the same key.`);
  }

  private transact<T>(tree: AnyTree, work: () => T): T | undefined {
    let result: T | undefined;
    try {
      tree.transactionSync(() => {
        result = work();
        if (this.dryRun) throw ROLL_BACK;
      });
    } catch (error) {
      if (error !== ROLL_BACK) throw error;
    }
    return result;
  }

  private describeStored(): string {
    if (this.rows === 0 || this.dryRun) return 'No rows were stored.';
    return `${formatCount(this.rows, 'row is', 'rows are')} already stored.`;
  }
}

/** Writes one row. A refusal becomes an error about its line. */
export function writeRow<T>(tree: AnyTree, row: Row<T>, write: WriteRow<T>): boolean {
  try {
    return write(tree, row.value, row.line);
  } catch (error) {
    const refused = error instanceof CommandFailure || (error instanceof UntornError && REFUSALS.includes(error.code));
    throw refused ? new InputError(row.line, describe(error)) : error;
  }
}

/** Puts an entry and tells whether its key was there already. */
export function replace(tree: AnyTree, key: unknown, value: unknown, options?: PutOptions): boolean {
  const wasThere = tree.has(key);
  tree.putSync(key, value, options);
  return wasThere;
}
