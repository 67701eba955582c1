import { describe, expect, it, vi } from 'vitest';
import { KIB } from '../../base/bytes.js';
import { Random } from '../../base/random.js';
import { decodeControl } from '../../engine/disk/control.js';
import { DEFLATE } from '../../engine/page/image.js';
import { Page } from '../../engine/page/page.js';
import * as record from '../../engine/page/record.js';
import { RecordStream } from '../../recovery/record-stream.js';
import { logFolderOf } from '../../recovery/recover.js';
import { open } from '../../src/index.js';
import { SimulatedDevice } from '../../src/simulator.js';
import type { OpenOptions } from '../../src/types.js';
import { readFrames } from '../../wal/log-reader.js';
import { ENCODINGS } from './contents.js';
import { DATA_FILE, FOLDER } from './trap.js';
import { type TextStore, WriteSource } from './writes.js';

/** Each page as normal running left it after a record, by the record's LSN. */
const originals = vi.hoisted(() => ({ recording: false, pages: new Map<number, Buffer>() }));

vi.mock('../../engine/page/record.js', async (importOriginal) => {
  const real = await importOriginal<typeof record>();
  const applyRecord: typeof real.applyRecord = (page, records, at, lsn) => {
    const fits = real.applyRecord(page, records, at, lsn);
    if (originals.recording) originals.pages.set(lsn, Buffer.from(page.bytes));
    return fits;
  };
  return { ...real, applyRecord };
});

const JUNK = 0xa5;

/** All but the checksum and the gap. */
function meaningOf(bytes: Buffer): Buffer {
  const { gapStart, gapEnd } = new Page(bytes);
  return Buffer.concat([bytes.subarray(4, gapStart), bytes.subarray(gapEnd)]);
}

function pagesOf(device: SimulatedDevice, size: number): Page[] {
  const bytes = device.readFile(DATA_FILE);
  return Array.from({ length: bytes.length / size }, (_, i) => new Page(bytes.subarray(i * size, (i + 1) * size)));
}

async function work(store: TextStore): Promise<void> {
  const writes = new WriteSource(new Random(1), { keys: 120, keyPadding: 1200, valueSize: 500 });
  const small = new WriteSource(new Random(2), { keys: 120, keyPadding: 0, valueSize: 300 });
  writes.fill().now(store);
  for (let round = 0; round < 3; round++) {
    for (let i = 0; i < 60; i++) writes.any().now(store);
    small.orderedRun().now(store);
    store.putSync(writes.key(), writes.value(60 * KIB));
    store.deleteRangeSync({ lt: writes.key(40) });
    await store.compact();
  }
  await store.close();
}

/** Runs the workload, and returns the pages before and after it, and the whole log between. */
async function recordedRun(options: OpenOptions & { pageSize: number }) {
  const device = new SimulatedDevice();
  const archive = new SimulatedDevice();
  device.onOperation = ({ kind, path }) => {
    if ((kind === 'remove' || kind === 'rename') && path.endsWith('.wal'))
      archive.writeFile(path, device.readFile(path));
    return undefined;
  };
  const store = open(FOLDER, { ...options, ...ENCODINGS, device, cacheSize: 256 * KIB });
  const { state } = decodeControl(device.readFile(`${FOLDER}/control`), 'control');
  const before = pagesOf(device, options.pageSize);
  originals.pages.clear();
  originals.recording = true;
  await work(store);
  originals.recording = false;
  const log = new RecordStream(state.start.lsn);
  for (const frame of readFrames(logFolderOf(archive.connect(), FOLDER, state), state.start)) log.add(frame.payload);
  return { before, log, after: pagesOf(device, options.pageSize) };
}

describe('replaying each record gives the page that normal running gave', () => {
  it.each([
    ['with images', { pageSize: 8192 }],
    ['with compressed images', { pageSize: 16384, imageCompression: true }],
    ['without images', { pageSize: 8192, protection: 'doublewrite' }],
  ] as const)('%s', async (name, options) => {
    const { before: pages, log, after } = await recordedRun(options);
    const seen = new Set<string>();
    log.forEach((at, lsn) => {
      const type = record.recordType(log.records, at);
      const number = record.recordPage(log.records, at);
      const earlier = pages[number];
      // A record may rely neither on the gap, nor on a page that it replaces.
      if (record.replacesPage(type)) pages[number] = new Page(Buffer.alloc(options.pageSize, JUNK));
      else earlier.bytes.fill(JUNK, earlier.gapStart, earlier.gapEnd);
      const page = pages[number];
      const what = `the ${record.RECORD_NAMES[type]} record at LSN ${lsn}`;
      expect(record.applyRecord(page, log.records, at, lsn), what).toBe(true);

      // Normal running applies no image: it is of the page as it stood.
      if (type === record.IMAGE) earlier.lsn = lsn;
      const original = type === record.IMAGE ? earlier.bytes : (originals.pages.get(lsn) as Buffer);
      expect(meaningOf(page.bytes).equals(meaningOf(original)), what).toBe(true);
      seen.add(record.RECORD_NAMES[type]);
      if (type === record.IMAGE && log.records.bytes[at + record.RECORD_HEADER_SIZE] === DEFLATE) seen.add('deflated');
    });

    const differing = after.filter((page, number) => !meaningOf(page.bytes).equals(meaningOf(pages[number].bytes)));
    expect(differing.map((page) => page.number)).toEqual([]);
    const types = record.RECORD_NAMES.slice(1).filter((type) => type !== 'image' || name !== 'without images');
    expect(seen).toEqual(new Set('imageCompression' in options ? [...types, 'deflated'] : types));
  });
});
