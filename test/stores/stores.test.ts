import { createHash } from 'node:crypto';
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { describe, expect, it, onTestFinished } from 'vitest';
import { FORMAT_VERSION } from '../../engine/disk/control.js';
import * as deadlines from '../../fixtures/stores/deadlines/contents.js';
import { open } from '../../src/index.js';
import { failure } from '../library/fixture.js';

const ROOT = join(import.meta.dirname, '../../fixtures/stores');
const ENDINGS = ['closed', 'crashed-full-page-writes', 'crashed-doublewrite', 'crashed-atomic', 'crashed-none'];
const STORES = [8192, 16384].flatMap((pageSize) => ENDINGS.map((ending) => `${pageSize}-${ending}`));
/** The digest of each format's folder, so that writing its stores again cannot go unnoticed. */
const DIGESTS = { 1: '2ab82dd2e25bf653', deadlines: '20df5e71ab1755bc' };

function copyOf(folder, name) {
  const copy = mkdtempSync(join(tmpdir(), 'untorn-fixture-'));
  onTestFinished(() => rmSync(copy, { recursive: true }));
  cpSync(join(ROOT, folder, name), copy, { recursive: true });
  return copy;
}

function digest(folder) {
  const hash = createHash('sha256');
  for (const name of readdirSync(folder, { recursive: true })
    .map((path) => path.replaceAll('\\', '/'))
    .sort()) {
    if (statSync(join(folder, name)).isFile()) hash.update(name).update(readFileSync(join(folder, name)));
  }
  return hash.digest('hex').slice(0, 16);
}

describe.each(Array.from({ length: FORMAT_VERSION }, (_, i) => i + 1))('the stores of format %i', (version) => {
  it('are as they were first written', () => expect(digest(join(ROOT, `format-${version}`))).toBe(DIGESTS[version]));

  it.each(STORES)('open whole and take writes: %s', async (name) => {
    const { trees } = await import(join(ROOT, `format-${version}`, 'contents.ts'));
    using db = open(copyOf(`format-${version}`, name));
    const { recovery } = db.stats();
    expect(recovery.records > 0).toBe(name.includes('crashed'));
    expect(recovery.imagesRestored > 0).toBe(name.endsWith('full-page-writes'));
    expect(recovery.doublewriteRestored > 0).toBe(name.endsWith('doublewrite'));
    expect(['', ...db.treeNames()]).toEqual(Object.keys(trees));
    for (const [treeName, wanted] of Object.entries(trees)) {
      const tree = treeName === '' ? db : db.tree(treeName);
      expect({ keyEncoding: tree.keyEncoding, valueEncoding: tree.valueEncoding, entries: [...tree] }).toEqual(wanted);
    }
    db.putSync('new', 'x'.repeat(50_000));
    expect(db.verify().problems).toEqual([]);
  });
});

describe('the stores with deadlines', () => {
  it('are as they were first written', () => expect(digest(join(ROOT, 'deadlines'))).toBe(DIGESTS.deadlines));

  it.each(deadlines.stores)('open whole, and lose what has expired since: %s', async (name) => {
    using db = open(copyOf('deadlines', name));
    const all = Object.values(deadlines.trees).flatMap(({ entries }) => entries);
    const isLive = ([, , deadline]) => !(deadline < Date.now());
    expect([db.stats().recovery.records > 0, db.verify().entries]).toEqual([name.includes('crashed'), all.length]);
    for (const [treeName, { entries }] of Object.entries(deadlines.trees)) {
      const tree = treeName === '' ? db : db.tree(treeName);
      expect(Array.from(tree, ([key, value]) => [key, value, tree.expiresAt(key)])).toEqual(entries.filter(isLive));
    }
    await expect
      .poll(() => db.verify(), { timeout: 30_000 })
      .toMatchObject({ ok: true, entries: all.filter(isLive).length });
  });
});

describe.each(['8192-closed', '8192-crashed-doublewrite'])('a store like %s', (name) => {
  it.each([
    ['a later format version', 12, FORMAT_VERSION + 1, true],
    ['a later format version and another checksum', 12, FORMAT_VERSION + 1, false],
    ['an unknown feature', 16, 2, true],
  ])('with %s is refused and left untouched', (_what, offset, value, resealed) => {
    const store = copyOf(`format-${FORMAT_VERSION}`, name);
    const control = readFileSync(join(store, 'control'));
    for (const at of [0, 4096]) {
      control.writeUInt32LE(value, at + offset);
      if (resealed) control.writeUInt32LE(crc32(control.subarray(at + 4, at + 1024)), at);
    }
    writeFileSync(join(store, 'control'), control);
    rmSync(join(store, 'lock'));
    const before = digest(store);
    expect(() => open(store)).toThrow(failure('UNSUPPORTED_FORMAT', /Upgrade/));
    expect(() => open(store, { readOnly: true })).toThrow(failure('UNSUPPORTED_FORMAT'));
    expect(digest(store)).toBe(before);
  });
});
