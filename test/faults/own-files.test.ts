import {
  chmodSync,
  chownSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { fileSystem } from '../../device/real/file-system.js';
import { open } from '../../src/index.js';
import { SimulatedDevice } from '../../src/simulator.js';
import { salvage } from '../../upkeep/salvage/salvage.js';
import { scratchFolder } from '../support/real-device.js';

const COMMITS = 30;
const VALUE = 'v'.repeat(20_000);
const displaced = expect.objectContaining({ code: 'UNTORN_IO', message: expect.stringContaining('was moved') });
const inside = expect.objectContaining({
  code: 'UNTORN_INVALID_ARGUMENT',
  message: expect.stringContaining('inside the store'),
});

function scratch() {
  const root = scratchFolder();
  return (...names) => join(root, ...names);
}

function opened(folder, options = {}) {
  const db = open(folder, options);
  onTestFinished(() => db.close().catch(() => {}));
  return db;
}

/** Enough commits to need several new segments. Returns how many were acknowledged, and what ended them. */
async function commitMany(db) {
  for (let count = 0; count < COMMITS; count++) {
    try {
      await db.put(`key ${count}`, VALUE);
    } catch (error) {
      return { count, error };
    }
  }
  return { count: COMMITS };
}

const namesUnder = (folder) => readdirSync(folder, { recursive: true, encoding: 'utf8' }).sort();
const modeOf = (path) => statSync(path).mode & 0o777;
const contentsOf = (folder) =>
  namesUnder(folder).map((name) => [name, name === 'wal' || readFileSync(join(folder, name), 'latin1')]);

function expectCommits(folder, count) {
  const db = opened(folder);
  for (let n = 0; n < count; n++) expect(db.get(`key ${n}`)).toBe(VALUE);
}

describe.skipIf(process.platform === 'win32')('a store whose path changes its meaning', () => {
  it('goes on in its own folder when the link that it was opened by is pointed elsewhere', async () => {
    const at = scratch();
    for (const name of ['a', 'b/wal']) mkdirSync(at(name), { recursive: true });
    symlinkSync(at('a'), at('current'));
    const db = opened(at('current'));
    rmSync(at('current'));
    symlinkSync(at('b'), at('current'));
    expect(await commitMany(db)).toEqual({ count: COMMITS });
    expect(namesUnder(at('b'))).toEqual(['wal']);
    await db.close();
    expectCommits(at('a'), COMMITS);
  });

  it.each([
    ['moved', (at) => renameSync(at('store'), at('moved'))],
    ['deleted', (at) => rmSync(at('store'), { recursive: true })],
    ['emptied', (at) => readdirSync(at('store')).map((name) => rmSync(at('store', name), { recursive: true }))],
  ])('leaves a new store alone when it is closed after being %s', async (_, displace) => {
    const at = scratch();
    const old = opened(at('store'), { protection: 'doublewrite' });
    await commitMany(old);
    displace(at);
    opened(at('store'), { protection: 'doublewrite' }).putSync('new', 'store');
    const before = contentsOf(at('store'));
    await expect(old.close()).rejects.toEqual(displaced);
    expect(contentsOf(at('store'))).toEqual(before);
  });

  it.each([['store'], ['store/wal']])('stops when %s is swapped, and keeps all that it acknowledged', async (name) => {
    const at = scratch();
    const db = opened(at('store'));
    renameSync(at(name), at('moved'));
    mkdirSync(at('store', 'wal'), { recursive: true });
    const { count, error } = await commitMany(db);
    expect([count > 0, error]).toEqual([true, displaced]);
    await db.close().catch(() => {});
    expect(namesUnder(at('store', 'wal'))).toEqual([]);
    rmSync(at(name), { recursive: true });
    renameSync(at('moved'), at(name));
    expectCommits(at('store'), count);
  });

  it('removes nothing in the background from a folder that took its place', async () => {
    const at = scratch();
    mkdirSync(at('store'));
    const volume = fileSystem.connect();
    const lock = volume.lock(at('store', 'lock'), 'exclusive');
    const queue = volume.createQueue('data', () => {});
    renameSync(at('store'), at('moved'));
    mkdirSync(at('store'));
    writeFileSync(at('store', 'precious'), '');
    expect(() => queue.wait(queue.submit([{ kind: 'remove', path: at('store', 'precious') }]))).toThrow(displaced);
    queue.close();
    lock.release();
    expect(namesUnder(at('store'))).toEqual(['precious']);
  });

  it('goes on with its log behind a link, and after its lock file was cleaned away', async () => {
    const at = scratch();
    await open(at('store')).close();
    renameSync(at('store', 'wal'), at('log'));
    symlinkSync(at('log'), at('store', 'wal'));
    const db = opened(at('store'));
    rmSync(at('store', 'lock'));
    expect(await commitMany(db)).toEqual({ count: COMMITS });
    await db.close();
  });

  it('fails a backup whose target is swapped, and neither fills nor clears the new one', async () => {
    const at = scratch();
    const db = opened(at('store'));
    const backup = db.backup(at('copy'), {
      onProgress() {
        renameSync(at('copy'), at('moved'));
        mkdirSync(at('copy'));
        writeFileSync(at('copy', 'data'), 'precious');
      },
    });
    await expect(backup).rejects.toEqual(displaced);
    expect(contentsOf(at('copy'))).toEqual([['data', 'precious']]);
    await db.put('still', 'works');
  });
});

describe('a copy into the store itself', () => {
  it.skipIf(process.platform === 'win32')('is refused at any depth and through any link', async () => {
    const at = scratch();
    const db = opened(at('store'));
    symlinkSync(at('store'), at('link'));
    symlinkSync(at('store', 'wal'), at('log'));
    const targets = ['store/doublewrite', 'store/wal/a/b', 'link/copy', 'log/copy'].map((name) => at(name));
    for (const target of targets) await expect(db.backup(target)).rejects.toEqual(inside);
    await db.backup(at('store-copy'));
    await db.close();
    for (const target of targets)
      await expect(salvage(fileSystem.connect(), at('store'), target)).rejects.toEqual(inside);
    expect(namesUnder(at('store'))).toEqual(['control', 'data', 'lock', 'wal']);
  });

  it('is refused on the simulator too', async () => {
    await expect(opened('/store', { device: new SimulatedDevice() }).backup('/store/copy')).rejects.toEqual(inside);
  });
});

describe.skipIf(process.platform === 'win32')('what is made later', () => {
  /** A store of which only the data and control files are left, opened again and written to. */
  async function remade(prepare) {
    const at = scratch();
    await open(at('store')).close();
    for (const name of ['wal', 'lock']) rmSync(at('store', name), { recursive: true });
    prepare(at('store', 'data'));
    const db = opened(at('store'), { protection: 'doublewrite' });
    await commitMany(db);
    const files = namesUnder(at('store')).filter((name) => name !== 'control' && name !== 'wal');
    expect(files).toEqual(expect.arrayContaining(['lock', 'doublewrite', expect.stringMatching(/\.wal$/)]));
    return { at, db, files: files.map((name) => at('store', name)) };
  }

  it.each([
    [0o600, 0o700],
    [0o660, 0o770],
  ])('takes the mode of the data file, whatever the umask (%#)', async (mode, folderMode) => {
    const { at, files } = await remade((data) => chmodSync(data, mode));
    expect([...new Set(files.map(modeOf)), modeOf(at('store', 'wal'))]).toEqual([mode, folderMode]);
  });

  it.skipIf(process.getuid?.() !== 0)('takes its owner too, when root makes it', async () => {
    const { at, files } = await remade((data) => chownSync(data, 1234, 5678));
    for (const path of [...files, at('store', 'wal')]) expect(statSync(path)).toMatchObject({ uid: 1234, gid: 5678 });
  });

  it('is private in a backup or a salvage of a private store', async () => {
    const { at, db } = await remade((data) => chmodSync(data, 0o600));
    await db.backup(at('backup'));
    await db.close();
    await salvage(fileSystem.connect(), at('store'), at('salvage'));
    for (const copy of ['backup', 'salvage']) {
      expect(['data', 'control', 'lock'].map((name) => modeOf(at(copy, name)))).toEqual([0o600, 0o600, 0o600]);
    }
  });
});

it.each(['.gitkeep', 'Thumbs.db', 'Desktop.ini', '._.DS_Store'])(
  'a folder with only %s counts as empty',
  async (name) => {
    const at = scratch();
    for (const folder of ['store', 'copy']) {
      mkdirSync(at(folder));
      writeFileSync(at(folder, name), 'kept');
    }
    await opened(at('store')).backup(at('copy'));
    for (const folder of ['store', 'copy']) expect(readFileSync(at(folder, name), 'utf8')).toBe('kept');
  },
);
