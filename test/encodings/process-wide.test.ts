/** What depends on the flags, modules or memory of a whole process. Each program runs in one of its own. */
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { buildSync } from 'esbuild';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';

const ROOT = resolve(import.meta.dirname, '../..');
const PRELUDE = `
  import assert from 'node:assert/strict';
  import { createRequire } from 'node:module';
  import { KEY_CODECS, Scratch, VALUE_CODECS } from './codecs.mjs';
  const require = createRequire(import.meta.url);
  const encode = (value, codec = VALUE_CODECS.msgpack) => {
    const target = new Scratch(1);
    codec.write(value, target, 2 ** 28);
    return target.content();
  };
  const decode = (bytes, codec = VALUE_CODECS.msgpack) => codec.read(bytes, 0, bytes.length);
  const held = () => {
    gc();
    gc();
    return (process.memoryUsage().heapUsed + process.memoryUsage().external) / 2 ** 20;
  };
`;

const folders = {};

beforeAll(() => {
  const contents = `export * from './src/encodings/encodings.ts'; export { Scratch } from './base/bytes.ts';`;
  for (const name of ['bare', 'withPackages']) {
    folders[name] = mkdtempSync(join(tmpdir(), 'untorn-codecs-'));
    const outfile = join(folders[name], 'codecs.mjs');
    buildSync({ stdin: { contents, resolveDir: ROOT }, bundle: true, format: 'esm', platform: 'node', outfile });
  }
  symlinkSync(join(ROOT, 'node_modules'), join(folders.withPackages, 'node_modules'), 'junction');
});

afterAll(() => {
  for (const folder of Object.values(folders)) rmSync(folder, { recursive: true });
});

function run(program, { folder = folders.withPackages, flags = [], env = {} } = {}) {
  const file = join(folder, 'program.mjs');
  writeFileSync(file, PRELUDE + program);
  const options = { encoding: 'utf8', timeout: 100_000, env: { ...process.env, NODE_PATH: '', ...env } };
  return JSON.parse(execFileSync(process.execPath, ['--expose-gc', ...flags, file], options));
}

const EVERY_ENCODING = `
  const keys = { utf8: 'é', binary: Buffer.of(1), ordered: ['a', 1] };
  const values = { ...keys, json: { a: 1 }, msgpack: { a: [{ b: 1 }], c: '\\ufeff'.repeat(99), d: new Date(1) } };
  let read = 0;
  for (const [codecs, samples] of [[KEY_CODECS, keys], [VALUE_CODECS, values]])
    for (const [name, codec] of Object.entries(codecs))
      for (let i = 0; i < 1000; i++, read++) assert.deepEqual(decode(encode(samples[name], codec), codec), samples[name]);
  console.log(read);
`;

describe('every encoding works', () => {
  it('where code generation is forbidden', () => {
    expect(run(EVERY_ENCODING, { flags: ['--disallow-code-generation-from-strings'] })).toBe(7000);
  });

  it("without msgpackr's addon", () => {
    expect(run(EVERY_ENCODING, { env: { MSGPACKR_NATIVE_ACCELERATION_DISABLED: 'true' } })).toBe(7000);
  });

  it('where Object.prototype is frozen', () => {
    const program = `
      const bytes = encode([{ constructor: 1, toString: 2 }, new Map(), Object.assign(new Error(), { name: 'Own' })]);
      const plain = encode({ a: 1, valueOf: 2 });
      Object.freeze(Object.prototype);
      Object.freeze(Error.prototype);
      for (let i = 0; i < 1000; i++) assert.equal(decode(plain).valueOf, 2);
      console.log(JSON.stringify(decode(bytes)));`;
    expect(run(program)).toEqual([{ constructor: 1, toString: 2 }, {}, { name: 'Own' }]);
  });

  it('with no package installed', () => expect(run(EVERY_ENCODING, { folder: folders.bare })).toBe(7000));
});

describe('little memory stays held', () => {
  it('after a large value, of which a short string is kept', () => {
    const program = `
      const before = held();
      const kept = (() => decode(encode({ a: 'twenty characters...', b: 'x'.repeat(60 * 2 ** 20) })).a)();
      console.log(JSON.stringify([held() - before, kept]));`;
    expect(run(program)[0]).toBeLessThan(2);
  });

  it('after endless shapes, whether each comes once or often', () => {
    const program = `
      const before = held();
      for (let i = 0; i < 50_000; i++) decode(encode({ ['u' + i]: 1, ['v' + i]: { ['w' + i]: 2 } }));
      for (let i = 0; i < 3000; i++) {
        const bytes = encode({ [i + 'x']: 1, a: 2, b: 3 });
        for (let again = 0; again < 120; again++) assert.equal(decode(bytes)[i + 'x'], 1);
      }
      console.log(held() - before);`;
    expect(run(program)).toBeLessThan(12);
  });
});

describe("a program's own msgpackr extension", () => {
  const EXTENSIONS = `
    const { addExtension, Packr } = require('msgpackr');
    class Point { x = 1; }
    class Secret { #n; shown = 1; constructor(n) { this.#n = n; } get n() { return this.#n; } }
    class Coded extends Error { code = 7; }
    addExtension({ Class: Point, type: 11, write: ({ x }) => x, read: (x) => Object.assign(new Point(), { x }) });
    addExtension({ Class: Secret, type: 12, pack: ({ n }) => Buffer.of(n, n), unpack: ([n]) => new Secret(n) });
    addExtension({ Class: Coded, type: 13, write: ({ code }) => code, read: () => new Coded() });
    addExtension({ Class: Date, type: 14, write: (date) => +date, read: (time) => new Date(time) });
  `;
  const READ_POINT = `
    try { decode(Buffer.from('81a170d40b0001', 'hex')); } catch (error) { console.log(JSON.stringify(error.code)); }`;

  it('still reads what release 1.0 wrote through it', () => {
    const program = `${EXTENSIONS}
      const pack = (value, useRecords) => new Packr({ moreTypes: true, variableMapSize: true, useRecords }).pack(value);
      const { p } = decode(pack({ p: new Point() }, false));
      const map = decode(Buffer.concat([Buffer.of(0xc1), pack(new Map([[1, { s: new Secret(5) }]]), true)]));
      console.log(JSON.stringify([p instanceof Point, map.get(1).s.n]));`;
    expect(run(program)).toEqual([true, 5]);
  });

  it('is asked for, and the store is not called corrupt, where it or msgpackr is missing', () => {
    expect(run(READ_POINT)).toBe('UNTORN_UNSUPPORTED_FORMAT');
    expect(run(READ_POINT, { folder: folders.bare })).toBe('UNTORN_UNSUPPORTED_FORMAT');
  });

  it('is not used for new values, which are refused if it would have kept more', () => {
    const program = `${EXTENSIONS}
      const outcome = (value) => { try { return encode(value).toString('hex'); } catch (error) { return error.code; } };
      const others = [new (class { #hidden; y = 2; })(), new (class extends Set {})()];
      console.log(JSON.stringify([new Point(), new Date(0), ...others, new Secret(5), new Coded()].map(outcome)));`;
    const refused = 'UNTORN_INVALID_ARGUMENT';
    expect(run(program)).toEqual(['81a17801', 'd6ff00000000', '81a17902', 'd4730090', refused, refused]);
  });
});
