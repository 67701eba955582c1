import { expect, test } from 'vitest';
import { open } from '../../src/index.js';
import { SimulatedDevice } from '../../src/simulator.js';
import { recordsOf, surveyLog } from '../../upkeep/inspect/log.js';
import { inspectPage } from '../../upkeep/inspect/page.js';
import { withStoreFiles } from '../../upkeep/inspect/store.js';
import { salvage } from '../../upkeep/salvage/salvage.js';
import { closeNow, DATA, failure, faultAtEach, mixedStore, openOn, PAGE } from '../faults/simulated-store.js';

const isRead = ({ kind, path }) => kind === 'read' && path.startsWith('/db/');
const run = (device) => salvage(device.connect(), '/db', '/copy');
const inspect = (device, use) => withStoreFiles(device.connect(), '/db', use);
const rowsIn = (device, folder) => [...open(folder, { device })];

function failPage(device, page, afterReads = 0) {
  let reads = 0;
  device.onOperation = ({ kind, path, position }) =>
    kind === 'read' && path === DATA && position === page * PAGE && reads++ >= afterReads ? 'EIO' : undefined;
}

/** Its log changes a leaf without an image, so that replay needs the page on disk. */
function crashedStore() {
  const device = mixedStore(false);
  const db = openOn(device, { protection: 'doublewrite' });
  db.putSync('late', 'only in the log');
  device.powerCut();
  return device;
}

test('verify and treeStats pass a failed read on, whichever it is', () => {
  for (const call of ['verify', 'treeStats']) {
    for (const trial of faultAtEach(mixedStore(false), 'EIO', isRead)) {
      const { onOperation } = trial.device;
      trial.device.onOperation = undefined;
      const db = openOn(trial.device);
      trial.device.onOperation = onOperation;
      try {
        db[call]();
        expect(trial.hit).toBeUndefined();
      } catch (error) {
        expect(error).toEqual(failure('IO'));
      }
    }
  }
});

test('one failed read, whichever it is, stops a salvage or costs it nothing', async () => {
  const original = crashedStore();
  const expected = rowsIn(original.clone(), '/db');
  for (const { device } of faultAtEach(original, 'EIO', isRead)) {
    const outcome = await run(device).catch((error) => error);
    device.onOperation = undefined;
    if (outcome instanceof Error) expect(outcome).toEqual(failure('IO'));
    else {
      expect(outcome).toMatchObject({ complete: true, warnings: [], unreadablePages: [] });
      expect(rowsIn(device, '/copy')).toEqual(expected);
    }
  }
});

test('salvage goes on past a bad sector, and says that it was one', async () => {
  const device = mixedStore(false);
  failPage(device, 1);
  expect((await run(device)).warnings).toEqual([
    expect.stringMatching(/^The disk failed to read page 1\. /),
    expect.stringMatching(/^The free map in page 1 is damaged or unread\./),
  ]);
});

test('salvage stops if a page that it has counted on goes bad', async () => {
  const device = mixedStore(false);
  failPage(device, 3, 1);
  await expect(run(device)).rejects.toEqual(failure('IO'));
});

test.each([
  ['the page', 3],
  ['its free map', 1],
])('inspecting a page fails if the read of %s does', async (_, page) => {
  const device = mixedStore(false);
  failPage(device, page);
  await expect(inspect(device, (files) => inspectPage(files, 3))).rejects.toEqual(failure('IO'));
});

test('a store is not called corrupt because the read that would identify it failed', async () => {
  const device = new SimulatedDevice();
  closeNow(openOn(device));
  device.zero('/db/control', 0, device.fileSize('/db/control'));
  device.zero(DATA, 2 * PAGE, 2 * PAGE);
  failPage(device, 0, 1);
  await expect(inspect(device, () => {})).rejects.toEqual(failure('IO'));
});

test("a run's records keep failing once a read of the log has failed", async () => {
  const device = crashedStore();
  await inspect(device, (files) => {
    const records = recordsOf(files.log, surveyLog(files).runs.at(-1));
    device.onOperation = () => 'EIO';
    expect(() => records.next()).toThrow(failure('IO'));
    device.onOperation = undefined;
    expect(() => records.next()).toThrow(failure('IO'));
  });
});

test("a run's records do not end early if the log reads differently the second time", async () => {
  const device = crashedStore();
  await inspect(device, (files) => {
    const last = surveyLog(files).runs.at(-1);
    const [{ path }] = device.listFiles('/db/wal');
    device.flipBit(path, device.readFile(path).indexOf('only in the log'));
    expect(() => [...recordsOf(files.log, last)]).toThrow(failure('IO', /second time/));
  });
});
