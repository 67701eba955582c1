import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import { fixture, read } from './reading.js';

const PLACES = JSON.parse(fixture('places.json'));

describe.each(['places.csv', 'places.tsv', 'places.json', 'places.jsonl'])('%s', (name) => {
  const text = fixture(name);

  test.each([
    ['UTF-8', Buffer.from(text)],
    ['UTF-8 with a byte-order mark', Buffer.from(`\ufeff${text}`)],
    ['UTF-16LE', iconv.encode(`\ufeff${text}`, 'utf-16le')],
    ['UTF-16BE', iconv.encode(`\ufeff${text}`, 'utf-16be')],
    ['UTF-16LE without a mark', iconv.encode(text, 'utf-16le')],
    ['UTF-32LE', iconv.encode(`\ufeff${text}`, 'utf-32le')],
    ['Windows-1252', iconv.encode(text, 'windows-1252')],
  ])('reads the same in %s, however it is cut into chunks', async (_, bytes) => {
    for (const chunkSize of [1, 7, 65_536]) {
      expect(await read(name, bytes, { chunkSize })).toMatchObject({ values: PLACES, error: undefined });
    }
  });

  test.each(['\r\n', '\r'])('reads the same rows on the same lines when they end in %j', async (lineEnd) => {
    const { values, lines } = await read(name, text.replace(/(?<!two)\n/g, lineEnd), { chunkSize: 5 });
    expect(values).toEqual(PLACES);
    expect(lines).toEqual((await read(name, text)).lines);
  });

  test('is recognised without a file name', async () => {
    expect((await read('standard input', text)).values).toEqual(PLACES);
  });
});

test('says so when it takes a file for Windows-1252', async () => {
  const { values, notices } = await read('a.csv', iconv.encode('a,b\n« été\u00a0»,CAFÉ’S 5 €\n', 'windows-1252'));
  expect(values).toEqual([{ a: '« été\u00a0»', b: 'CAFÉ’S 5 €' }]);
  expect(notices).toEqual([expect.stringMatching(/Windows-1252.*--encoding/)]);
});

test.each([
  ['windows-1251', 'Москва'],
  ['gbk', '北京'],
  ['shift_jis', 'トウキョウ'],
])('asks for --encoding on %s, and reads it when told', async (encoding, name) => {
  const bytes = iconv.encode(`id,name\n1,Oslo\n2,${name}\n`, encoding);
  const guessed = await read('a.csv', bytes);
  expect(guessed.error).toMatch(/^line 3: .*--encoding/);
  expect(guessed.values).toEqual([{ id: '1', name: 'Oslo' }]);
  expect((await read('a.csv', bytes, { encoding })).values[1]).toEqual({ id: '2', name });
});

test.each([3, 65_536])('refuses a stray byte in UTF-8, read %i bytes at a time', async (chunkSize) => {
  const bytes = Buffer.concat([Buffer.from('{"a":"é"}\n{"a":"Zo'), Buffer.of(0xeb), Buffer.from('"}\n')]);
  const { values, error } = await read('a.jsonl', bytes, { chunkSize });
  expect(values).toEqual([{ a: 'é' }]);
  expect(error).toMatch(/^line 2: The byte 0xeb is not valid UTF-8.*--encoding/);
});

test('refuses UTF-8 that follows Windows-1252', async () => {
  const bytes = Buffer.concat([Buffer.from('{"a":"Zoë"}\n', 'latin1'), Buffer.from('{"a":"Zoë"}\n')]);
  expect((await read('a.jsonl', bytes, { chunkSize: 12 })).error).toMatch(/^line 2: .*--encoding/);
});

test('refuses bytes that the named encoding does not have', async () => {
  expect((await read('a.csv', 'a,b\né,1\n', { encoding: 'ascii' })).error).toMatch(/^line 2: This is not ascii/);
});

test('refuses UTF-16 that ends inside a character', async () => {
  const bytes = iconv.encode('\ufeffa,b\n1,23', 'utf-16le').subarray(0, -1);
  expect(await read('a.csv', bytes)).toMatchObject({ values: [], error: expect.stringMatching(/middle of a char/) });
});

test('names a spreadsheet for what it is', async () => {
  expect((await read('a.xlsx', 'PK\x03\x04rest')).error).toMatch(/spreadsheet.*Save it as CSV/);
});

test.each(['“café”…', '«été»…', '„olé“—ja', '«ÇÀ»'])('takes %s for Windows-1252', async (word) => {
  const { values } = await read('a.csv', iconv.encode(`a,b\nx,${word}\n`, 'windows-1252'));
  expect(values).toEqual([{ a: 'x', b: word }]);
});

test('reads every byte when told that the text is Windows-1252', async () => {
  const bytes = Buffer.from('a,b\nx,\x80\x81\x9d\n', 'latin1');
  expect((await read('a.csv', bytes)).error).toMatch(/--encoding.*windows-1252/);
  expect((await read('a.csv', bytes, { encoding: 'windows-1252' })).values).toEqual([{ a: 'x', b: '€\x81\x9d' }]);
});
