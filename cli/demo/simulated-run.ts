import { basename } from 'node:path';
import { hasCode } from '../../base/error.js';
import { SimulatedDevice } from '../../device/simulated/simulated-device.js';
import { DATA, DOUBLEWRITE } from '../../recovery/store-folder.js';
import {
  examine,
  fateOf,
  type Run,
  reopen,
  runUnlessRefused,
  SECTOR_SIZE,
  type Setup,
  sectorPositions,
} from './run.js';
import { commitAll, type DemoStore, loadRows, makePlan, openDemoStore, pageOf } from './workload.js';

const FOLDER = '/demo';
const DATA_PATH = `${FOLDER}/${DATA}`;

/** The power fails when a checkpoint has handed its pages to the disk, and is about to sync them. */
export function runSimulated(setup: Setup): Promise<Run> {
  const { protection, pageSize, atomicUnit, seed } = setup;
  const atomicWrite = { unitMin: SECTOR_SIZE, unitMax: atomicUnit };
  const device = new SimulatedDevice({ seed, sectorSize: SECTOR_SIZE, atomicWrite });
  const options = { device, pageSize, protection };
  const readData = (): Buffer => Buffer.from(device.readFile(DATA_PATH));

  return runUnlessRefused(setup, async () => {
    loadRows(FOLDER, options);
    const before = readData();
    const plan = makePlan(before, pageSize, seed);
    const store = openDemoStore(FOLDER, options);
    const commits = commitAll(store, plan);
    const pageBytes = await checkpointUntilSync(store, device);
    device.powerCut({
      sectors: (path, position) => (path === DATA_PATH ? fateOf(position, plan, pageSize) : undefined),
    });

    // An atomic write cannot stop halfway, whatever the cut asks for, so the drawing follows the bytes.
    const after = readData();
    const isOld = pageOf(after, plan.page, pageSize).bytes.equals(pageOf(before, plan.page, pageSize).bytes);
    const sectors = sectorPositions(plan.page, pageSize).map((at) => (isOld ? 'old' : fateOf(at, plan, pageSize)));
    const wreck = examine(after, plan, pageSize, sectors);
    return { plan, commits, bytesWritten: commits.logBytes + pageBytes, wreck, outcome: reopen(FOLDER, options, plan) };
  });
}

/** Returns the bytes of pages that were written until then. */
async function checkpointUntilSync(store: DemoStore, device: SimulatedDevice): Promise<number> {
  let bytes = 0;
  device.onOperation = ({ kind, path, length }) => {
    if (kind === 'write' && [DATA, DOUBLEWRITE].includes(basename(path))) bytes += length ?? 0;
    return kind === 'sync' && path === DATA_PATH ? 'process-crash' : undefined;
  };
  try {
    await store.checkpoint();
  } catch (error) {
    if (!hasCode(error, 'UNTORN_IO')) throw error;
  }
  device.onOperation = undefined;
  return bytes;
}
