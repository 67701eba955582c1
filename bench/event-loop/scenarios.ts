import { join } from 'node:path';
import { MIB } from '../../base/bytes.js';
import type { Store } from '../../src/types.js';
import { checkValue } from '../peers/checks.js';
import { ObjectRows } from '../peers/datasets/objects.js';
import { PROFILE } from '../peers/datasets/profile.js';
import { type Hold, measureHold } from './hold.js';

const ROWS_PER_COMMIT = 1000;
/** Updating one row in this many touches nearly every page. */
const ROWS_PER_UPDATE = 10;
const WRITERS = 8;
const LARGE_VALUE_MIB = 120;
const TREES = 30_000;
/** More than the small trees take. */
const TREES_MIB = 300;

/** An empty store with default options, and a folder for whatever else a scenario writes. */
export interface Stage {
  db: Store<string, unknown>;
  scratch: string;
  rows: number;
}

interface Scenario {
  label: string;
  run(stage: Stage): Promise<Hold>;
}

async function inCommits(db: Stage['db'], count: number, write: (serial: number) => void): Promise<void> {
  for (let first = 0; first < count; first += ROWS_PER_COMMIT) {
    await db.transaction(() => {
      for (let serial = first; serial < Math.min(count, first + ROWS_PER_COMMIT); serial++) write(serial);
    });
  }
}

/** Loads the objects and then updates some at random, which leaves many dirty pages. */
async function loadAndDirty({ db, rows }: Stage): Promise<ObjectRows<unknown>> {
  const dataset = new ObjectRows<unknown>(rows, PROFILE);
  await inCommits(db, rows, (rank) => db.putSync(dataset.key(rank), dataset.value(rank)));
  const ranks = dataset.shuffledRanks(1);
  const update = (serial: number): void => db.putSync(dataset.key(ranks[serial]), dataset.value(ranks[serial] + 1));
  await inCommits(db, Math.floor(rows / ROWS_PER_UPDATE), update);
  return dataset;
}

/** Leaves what `write` stores at the end of the data file, behind a gap of this size. */
async function writeBehindGap(db: Stage['db'], mebibytes: number, write: () => Promise<void>): Promise<void> {
  const filler = Buffer.alloc(MIB, 1);
  for (let count = 0; count < mebibytes; count++) await db.put(`filler/${count}`, filler);
  await write();
  await db.deleteRange({ prefix: 'filler/' });
}

async function measureCompaction(db: Stage['db']): Promise<Hold> {
  const before = db.stats().pages;
  const hold = await measureHold(() => db.compact());
  const after = db.stats().pages;
  if (after > before * 0.75) throw new Error(`Compaction moved too little: it left ${after} pages of ${before}.`);
  return hold;
}

async function backUpUnderWrites(stage: Stage): Promise<Hold> {
  const { db, scratch, rows } = stage;
  const dataset = await loadAndDirty(stage);
  const ranks = dataset.shuffledRanks(2);
  let serial = 0;
  let writing = true;
  const writers = Array.from({ length: WRITERS }, async () => {
    while (writing) await db.put(dataset.key(ranks[serial % rows]), dataset.value(serial++));
  });
  const hold = await measureHold(() => db.backup(join(scratch, 'backup')));
  writing = false;
  await Promise.all(writers);
  return hold;
}

export const SCENARIOS = {
  checkpoint: {
    label: '`checkpoint`',
    async run(stage): Promise<Hold> {
      await loadAndDirty(stage);
      return measureHold(() => stage.db.checkpoint());
    },
  },
  compact: {
    label: '`compact`, after deleting the first half',
    async run(stage): Promise<Hold> {
      const dataset = await loadAndDirty(stage);
      await inCommits(stage.db, Math.floor(stage.rows / 2), (rank) => stage.db.deleteSync(dataset.key(rank)));
      return measureCompaction(stage.db);
    },
  },
  backup: { label: `\`backup\`, under ${WRITERS} writers`, run: backUpUnderWrites },
  close: {
    label: '`close`',
    async run(stage): Promise<Hold> {
      await loadAndDirty(stage);
      return measureHold(() => stage.db.close());
    },
  },
  'compact-value': {
    label: `\`compact\`, moving a ${LARGE_VALUE_MIB} MiB value`,
    async run({ db }): Promise<Hold> {
      const value = Buffer.alloc(LARGE_VALUE_MIB * MIB, 'a pattern that no page repeats in place');
      await writeBehindGap(db, LARGE_VALUE_MIB + 1, () => db.put('large', value));
      const hold = await measureCompaction(db);
      checkValue('large', db.get('large'), value);
      return hold;
    },
  },
  'compact-trees': {
    label: `\`compact\`, moving ${TREES.toLocaleString('en-US')} small trees`,
    async run({ db }): Promise<Hold> {
      const plant = (serial: number): void => db.tree(`tree ${serial}`).putSync('serial', serial);
      await writeBehindGap(db, TREES_MIB, () => inCommits(db, TREES, plant));
      const hold = await measureCompaction(db);
      for (let serial = 0; serial < TREES; serial++)
        checkValue('serial', db.tree(`tree ${serial}`).get('serial'), serial);
      return hold;
    },
  },
} satisfies Record<string, Scenario>;

export type ScenarioName = keyof typeof SCENARIOS;
export const SCENARIO_NAMES = Object.keys(SCENARIOS) as ScenarioName[];
