/** What all sharers must agree on. The first fixes it, and joiners adopt it (rule 5). */
import type { FailureLatch } from '../../base/failure-latch.js';
import type { Commons } from '../../device/commons.js';
import type { Volume } from '../../device/device.js';
import type { CheckpointSettings } from '../../engine/checkpoint/pace.js';
import { PROTECTION_NAMES, type ProtectionName } from '../../engine/disk/protection.js';
import type { PageSize } from '../../engine/page/limits.js';
import { type Board, INTERVAL, LOG_LIMIT, PAGE_SIZE, PROTECTION, SNAPSHOT_BUDGET, STORE_ID, STRIPES } from './board.js';

/** The sync for one stripe writes the changed pages of all, so each further stripe costs page writes. */
export const MOST_STRIPES = 4;

export interface Terms {
  storeId: number;
  pageSize: PageSize;
  protection: ProtectionName;
  checkpoint: CheckpointSettings;
  snapshotBudget: number;
}

/** What every part of one sharer works with. */
export interface Site {
  volume: Volume;
  folder: string;
  commons: Commons;
  board: Board;
  terms: Terms;
  latch: FailureLatch;
}

export function postTerms(board: Board, terms: Terms): void {
  board.set(STORE_ID, terms.storeId);
  board.set(PAGE_SIZE, terms.pageSize);
  board.set(PROTECTION, PROTECTION_NAMES.indexOf(terms.protection));
  board.set(STRIPES, Math.min(MOST_STRIPES, terms.checkpoint.stripes));
  board.set(INTERVAL, terms.checkpoint.interval);
  board.set(LOG_LIMIT, terms.checkpoint.maxWalSize ?? 0);
  board.set(SNAPSHOT_BUDGET, terms.snapshotBudget);
}

export function readTerms(board: Board): Terms {
  return {
    storeId: board.get(STORE_ID),
    pageSize: board.get(PAGE_SIZE) as PageSize,
    protection: PROTECTION_NAMES[board.get(PROTECTION)],
    checkpoint: {
      stripes: board.get(STRIPES),
      interval: board.get(INTERVAL),
      maxWalSize: board.get(LOG_LIMIT) || undefined,
    },
    snapshotBudget: board.get(SNAPSHOT_BUDGET),
  };
}
