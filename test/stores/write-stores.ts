// Writes the stores of a new format version or feature, once: `npx tsx test/stores/write-stores.ts FOLDER`.
// That folder of fixtures/stores must hold its contents.ts and nothing else.
import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { PROTECTION_NAMES } from '../../engine/disk/protection.js';
import { PAGE_SIZES } from '../../engine/page/limits.js';
import { open } from '../../src/index.js';
import { nvme, SimulatedDevice } from '../../src/simulator.js';

const folder = join(import.meta.dirname, '../../fixtures/stores', process.argv[2]);
if (readdirSync(folder).length > 1) throw new Error(`${folder} has its stores, and they are never written again.`);
const { trees, stores } = await import(pathToFileURL(join(folder, 'contents.ts')).href);

/** Reaches the contents by a way that leaves free pages, and every kind of record in the log after a checkpoint. */
async function fill(db) {
  const rows = trees[''].entries;
  db.tree('dropped').putSync('a', 'x'.repeat(20_000));
  db.batchSync(rows.map(([key]) => ({ type: 'put', key: `0${key}`, value: 'gone '.repeat(20) })));
  db.batchSync(rows.filter((_, i) => i % 2).map(([key]) => ({ type: 'put', key, value: 'old '.repeat(20) })));
  await db.checkpoint();
  db.deleteRangeSync({ lt: '1' });
  for (const [name, { entries, ...encodings }] of Object.entries(trees)) {
    const tree = name === '' ? db : db.tree(name, encodings);
    tree.batchSync(
      [...entries, ...entries.slice(0, 2)].map(([key, value, expiresAt]) => ({ type: 'put', key, value, expiresAt })),
    );
  }
  db.dropTreeSync('dropped');
}

/** Cuts the power as a checkpoint syncs its pages, and tears them where the protection must cope with that. */
async function crash(db, device, protection, pageSize) {
  const tear = (path, position) => (path === '/db/data' && position % pageSize > 0 ? 'old' : 'new');
  device.onOperation = ({ kind, path }) => (kind === 'sync' && path === '/db/data' ? 'process-crash' : undefined);
  await db.checkpoint().catch(() => {});
  const tears = protection === 'full-page-writes' || protection === 'doublewrite';
  device.powerCut({ sectors: tears ? tear : () => 'old' });
}

for (const pageSize of PAGE_SIZES) {
  for (const protection of [undefined, ...PROTECTION_NAMES]) {
    const name = `${pageSize}-${protection === undefined ? 'closed' : `crashed-${protection}`}`;
    if (stores?.includes(name) === false) continue;
    const device = new SimulatedDevice({ ...nvme, seed: pageSize });
    const db = open('/db', { device, pageSize, protection, imageCompression: pageSize === 16384 });
    await fill(db);
    if (protection === undefined) await db.close();
    else await crash(db, device, protection, pageSize);
    for (const { path } of device.listFiles('/db')) {
      const target = join(folder, name, path.slice('/db'.length));
      mkdirSync(dirname(target), { recursive: true });
      writeFileSync(target, device.readFile(path));
    }
  }
}
