import type { Scratch } from '../../base/bytes.js';
import type { KeyRange } from '../../engine/tree/key-range.js';
import { spanOf, textOf } from '../trees/key-text.js';
import { type Change, ChangeList } from './changes.js';

/** What the open transaction has changed. A store has one only while somebody watches. */
export class Journal {
  private readonly list = new ChangeList();

  /** `post` must be done with the array when it returns. */
  constructor(private readonly post: (changes: readonly Change[]) => void) {}

  /** A place to roll back to. */
  get mark(): number {
    return this.list.changes.length;
  }

  noteKey(tree: string, key: Scratch): void {
    this.list.add({ tree, key: textOf(key) });
  }

  noteRange(tree: string, range: KeyRange): void {
    this.list.add({ tree, span: spanOf(range) });
  }

  rollBack(mark: number): void {
    this.list.truncate(mark);
  }

  /** Call once the transaction is in the log. */
  commit(): void {
    if (this.mark === 0) return;
    this.post(this.list.changes);
    this.list.truncate(0);
  }
}
