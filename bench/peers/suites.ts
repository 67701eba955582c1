import { BLOB_SIZE, BlobRows } from './datasets/blobs.js';
import { type Dataset, HASH_SIZE } from './datasets/dataset.js';
import { ObjectRows } from './datasets/objects.js';
import { ORDER } from './datasets/order.js';
import { PROFILE } from './datasets/profile.js';
import { KEY_SIZE, TextRows, VALUE_SIZE } from './datasets/text.js';
import {
  COLD_READS,
  READS,
  type Settings,
  SMALL_CACHE_READS,
  type SuiteName,
  type Task,
  type Workload,
} from './job.js';

/** The workloads that share a process. */
export interface Step {
  task: Task;
  workloads: readonly Workload[];
}

interface Suite {
  size(settings: Settings): number;
  dataset(size: number, settings: Settings): Dataset;
  /** What follows the count of rows in the report's heading. */
  describe(settings: Settings): string;
  /** The first fills the store that the others use. */
  steps: readonly Step[];
}

const BLOBS = 3000;
const KEYS_PER_BLOB = 100;
const KEYS_PER_ORDER = 5;
const KEYS_PER_SHARED_ROW = 10;
const AS_THEY_COME = `under hash keys of ${HASH_SIZE} characters, with default options`;
const INSERT: Step = { task: 'insert', workloads: ['insert'] };

export const SUITES: Record<SuiteName, Suite> = {
  objects: {
    size: ({ keys }) => keys,
    dataset: (size) => new ObjectRows(size, PROFILE),
    describe: () => `objects of nine fields, about 190 bytes each, ${AS_THEY_COME}`,
    steps: [
      { task: 'load-and-read', workloads: ['fill-ordered', ...READS, ...SMALL_CACHE_READS, ...COLD_READS] },
      { task: 'updates', workloads: ['commit'] },
      { task: 'updates', workloads: ['put-cpu'] },
      { task: 'updates', workloads: ['concurrent'] },
      { task: 'updates', workloads: ['mixed'] },
      INSERT,
    ],
  },
  blobs: {
    size: ({ keys }) => Math.min(BLOBS, Math.ceil(keys / KEYS_PER_BLOB)),
    dataset: (size) => new BlobRows(size),
    describe: () => `binary values of ${BLOB_SIZE / 1000} KB ${AS_THEY_COME}`,
    steps: [{ task: 'load-and-read', workloads: ['fill-ordered', 'get'] }],
  },
  orders: {
    size: ({ keys }) => Math.ceil(keys / KEYS_PER_ORDER),
    dataset: (size) => new ObjectRows(size, ORDER),
    describe: () => `orders with lists, optional fields and non-ASCII text, about 750 bytes each, ${AS_THEY_COME}`,
    steps: [{ task: 'load-and-read', workloads: ['fill-ordered', ...READS] }, INSERT],
  },
  text: {
    size: ({ keys }) => keys,
    dataset: (size, { keyStyle }) => new TextRows(size, keyStyle),
    describe: ({ keyStyle, cache }) =>
      `${keyStyle} keys of ${KEY_SIZE} bytes with text values of ${VALUE_SIZE} bytes, and a ${cache} MiB cache`,
    steps: [
      { task: 'fill-ordered', workloads: ['fill-ordered'] },
      { task: 'reads', workloads: ['get', 'scan', 'range'] },
      { task: 'writes', workloads: ['concurrent', 'grouped', 'commit'] },
      { task: 'fill-random', workloads: ['fill-random'] },
    ],
  },
  shared: {
    size: ({ keys }) => Math.ceil(keys / KEYS_PER_SHARED_ROW),
    dataset: (size) => new ObjectRows(size, PROFILE),
    describe: () => `objects of nine fields ${AS_THEY_COME}, in a store that processes share`,
    steps: [
      { task: 'fill-unmeasured', workloads: [] },
      { task: 'sharing', workloads: ['shared-get'] },
      { task: 'sharing', workloads: ['transfers'] },
      { task: 'sharing', workloads: ['shared-puts'] },
    ],
  },
};
