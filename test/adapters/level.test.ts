import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { Quadstore } from 'quadstore';
import { DataFactory } from 'rdf-data-factory';
import { expect, test } from 'vitest';
import { UntornLevel } from '../../src/level.js';
import { SimulatedDevice } from '../../src/simulator.js';
import { scratchFolder } from '../support/real-device.js';

async function opened(options = {}) {
  const db = new UntornLevel('/db', { device: new SimulatedDevice(), ...options });
  await db.open();
  return db;
}

test('quadstore stores a graph and queries it after reopening', async () => {
  const folder = scratchFolder();
  const rdf = new DataFactory();
  const node = (name) => rdf.namedNode(`http://example.com/${name}`);
  const connect = async () => {
    const graph = new Quadstore({ backend: new UntornLevel(folder), dataFactory: rdf });
    await graph.open();
    return graph;
  };
  const knows = (i) => rdf.quad(node(`person${i}`), node('knows'), node(`person${i % 10}`));

  const writer = await connect();
  await writer.multiPut(Array.from({ length: 200 }, (_, i) => knows(i)));
  await writer.del(knows(13));
  await writer.close();

  const reader = await connect();
  const { items } = await reader.get({ predicate: node('knows'), object: node('person3') });
  const expected = Array.from({ length: 20 }, (_, i) => 10 * i + 3).filter((i) => i !== 13);
  expect(items.map((quad) => quad.subject.value).sort()).toEqual(expected.map((i) => node(`person${i}`).value).sort());
  expect((await reader.get({})).items).toHaveLength(199);
  await reader.close();
});

test('keeps every acknowledged batch through a power cut, and no part of another', async () => {
  for (let seed = 0; seed < 20; seed++) {
    const device = new SimulatedDevice({ seed });
    const db = await opened({ device });
    const [left, right] = [db.sublevel('left'), db.sublevel('right')];
    device.cutPowerAfter(seed);
    let acknowledged = 0;
    const writing = async () => {
      for (; acknowledged < 100; acknowledged++) {
        const entry = { type: 'put', key: String(1000 + acknowledged), value: 'x'.repeat(3000) } as const;
        await db.batch([left, right].map((sublevel) => ({ ...entry, sublevel })));
      }
    };
    await expect(writing()).rejects.toMatchObject({ code: 'LEVEL_IO_ERROR', cause: { code: 'UNTORN_IO' } });

    const recovered = await opened({ device });
    const entries = await recovered.sublevel('left').iterator().all();
    expect([acknowledged, acknowledged + 1]).toContain(entries.length);
    expect(await recovered.sublevel('right').iterator().all()).toEqual(entries);
    expect(recovered.store.verify().ok).toBe(true);
  }
});

test('the sync option makes a write durable where durability is relaxed', async () => {
  const device = new SimulatedDevice();
  const db = await opened({ device, durability: 'relaxed' });
  await db.put('synced', '1', { sync: true });
  await db.put('relaxed', '2');
  device.powerCut({ sectors: () => 'old' });
  expect(await (await opened({ device })).keys().all()).toEqual(['synced']);
});

test('a second database on the folder fails to open, with LEVEL_LOCKED as the cause', async () => {
  const folder = scratchFolder();
  const first = new UntornLevel(folder);
  await first.open();
  await expect(new UntornLevel(folder).open()).rejects.toMatchObject({
    code: 'LEVEL_DATABASE_NOT_OPEN',
    cause: { code: 'LEVEL_LOCKED', cause: { code: 'UNTORN_LOCKED' } },
  });
  await first.close();
});

test('makes no folder when createIfMissing is false', async () => {
  const folder = join(scratchFolder(), 'missing');
  const opening = new UntornLevel(folder, { createIfMissing: false }).open();
  await expect(opening).rejects.toMatchObject({ cause: { code: 'UNTORN_NOT_FOUND' } });
  expect(existsSync(folder)).toBe(false);
});

test("passes untorn's options on, checked, and ignores those of other databases", async () => {
  const db = await opened({ pageSize: 16384, protection: 'doublewrite', writeBufferSize: 1 });
  expect(db.store.stats()).toMatchObject({ pageSize: 16384, protection: 'doublewrite' });
  await expect(opened({ pageSize: 5 })).rejects.toMatchObject({ cause: { code: 'UNTORN_INVALID_ARGUMENT' } });
});

test("refusals have Level's codes and change nothing", async () => {
  const device = new SimulatedDevice();
  const db = await opened({ device });
  const batch = db.batch().put('short', 'x').put('k'.repeat(2001), 'x');
  await expect(batch.write()).rejects.toMatchObject({ code: 'LEVEL_INVALID_KEY' });
  expect(await db.has('short')).toBe(false);
  await db.close();
  expect(() => db.store).toThrow(expect.objectContaining({ code: 'LEVEL_DATABASE_NOT_OPEN' }));
  const reader = await opened({ device, readOnly: true });
  await expect(reader.put('a', 'b')).rejects.toMatchObject({ code: 'LEVEL_READONLY' });
});

test('a damaged page is LEVEL_CORRUPTION', async () => {
  const device = new SimulatedDevice();
  const db = await opened({ device });
  await db.put('big', 'marker'.repeat(10_000));
  await db.close();
  device.flipBit('/db/data', device.readFile('/db/data').lastIndexOf('marker'));
  const damaged = await opened({ device });
  await expect(damaged.get('big')).rejects.toMatchObject({ code: 'LEVEL_CORRUPTION' });
  await expect(damaged.values().all()).rejects.toMatchObject({ code: 'LEVEL_CORRUPTION' });
});

test('an iterator frees its own snapshot and leaves one that it was given', async () => {
  const db = await opened();
  await db.put('a', 'old');
  const snapshot = db.snapshot();
  await db.put('a', 'new');
  expect(await db.values().all()).toEqual(['new']);
  expect(await db.values({ snapshot }).all()).toEqual(['old']);
  expect(db.store.stats().snapshots.open).toBe(1);
  await snapshot.close();
  expect(db.store.stats().snapshots.open).toBe(0);
});

test('an iterator that outlives the snapshot budget fails, and gives no newer data', async () => {
  const db = await opened({ snapshotBudget: 1024 });
  await db.put('a', 'old');
  const iterator = db.values();
  await db.put('a', 'new');
  await expect(iterator.next()).rejects.toMatchObject({ code: 'UNTORN_SNAPSHOT_EXPIRED' });
});
