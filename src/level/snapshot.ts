import { AbstractSnapshot } from 'abstract-level';
import type { Snapshot } from '../types.js';

// abstract-level's declarations leave out the constructor's options.
const SnapshotBase = AbstractSnapshot as new (options: object) => AbstractSnapshot;

/** What `db.snapshot()` returns, and reads take as their `snapshot` option. */
export class LevelSnapshot extends SnapshotBase {
  constructor(
    readonly view: Snapshot<Uint8Array, Uint8Array>,
    options: object,
  ) {
    super(options);
  }

  async _close(): Promise<void> {
    this.view.close();
  }
}

export interface ReadOptions {
  snapshot?: LevelSnapshot | null;
}
