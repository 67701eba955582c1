import fc from 'fast-check';
import { expect, test } from 'vitest';
import { longInput, read } from './reading.js';

const ROWS = [
  { id: '007', name: 'Oslo', size: '1.50' },
  { id: '8', name: 'Bergen', size: '' },
];

test.each([
  ['commas', 'id,name,size\n007,Oslo,1.50\n8,Bergen,\n'],
  ['semicolons', 'id;name;size\n007;Oslo;1.50\n8;Bergen;'],
  ['tabs', 'id\tname\tsize\n007\tOslo\t1.50\n8\tBergen\t\n'],
  ['bars', 'id|name|size\n007|Oslo|1.50\n8|Bergen|\n'],
  ['a sep= line', 'sep=:\nid:name:size\n007:Oslo:1.50\n8:Bergen:\n'],
  ['every cell quoted', '"id";"name";"size"\n"007";"Oslo";"1.50"\n"8";"Bergen";""\n'],
  ['mixed line ends', 'id,name,size\r\n007,Oslo,1.50\r8,Bergen,\n'],
  ['blank rows', '\nid,name,size\n\n007,Oslo,1.50\n   \n,,\n8,Bergen,\n,,\n\n'],
  ['a title', 'Cities\nid,name,size\n007,Oslo,1.50\n8,Bergen,\n'],
  ['a title padded by a spreadsheet', 'Cities;;\n;;\nid;name;size\n007;Oslo;1.50\n8;Bergen;\n'],
  ['a title with a comma', 'Cities, 2024\n\nid,name,size\n007,Oslo,1.50\n8,Bergen,\n'],
  ['comments', '# From: a, b\n# At noon\nid,name,size\n007,Oslo,1.50\n8,Bergen,\n'],
  ['spaces around the names', 'id ,name , size\n007,Oslo,1.50\n8,Bergen,\n'],
  ['a space after each comma', 'id, name, size\n007, "Oslo", 1.50\n8, Bergen, \n'],
  ['a comma after each row', 'id,name,size,\n007,Oslo,1.50,\n8,Bergen,,\n'],
])('reads a table with %s', async (_, text) => {
  for (const key of [undefined, ['ID']]) {
    const { values, error } = await read('a.csv', text, { key, chunkSize: 3 });
    expect({ values, error }).toEqual({ values: ROWS, error: undefined });
  }
});

test('gives back any cells that were quoted properly', async () => {
  const cell = fc.string({ unit: fc.constantFrom('a', 'é', '😀', ' ', '"', ',', ';', '\t', '\n', '\r\n') });
  const quote = (text) => `"${text.replaceAll('"', '""')}"`;
  const property = fc.asyncProperty(fc.array(fc.tuple(cell, cell)), async (pairs) => {
    const text = `n,a,b\n${pairs.map((pair, n) => `${n},${pair.map(quote).join(',')}\n`).join('')}`;
    const { values } = await read('a.csv', text, { chunkSize: 5, delimiter: ',' });
    expect(values).toEqual(pairs.map(([a, b], n) => ({ n: String(n), a, b })));
  });
  await fc.assert(property, { seed: 2, numRuns: 200 });
});

test.each([
  ['spaces in cells', 'a,b\n 1 , x\n', [{ a: ' 1 ', b: ' x' }]],
  [
    'decimal commas',
    'a;b\n1,5;2,5\n3,5;4,5\n',
    [
      { a: '1,5', b: '2,5' },
      { a: '3,5', b: '4,5' },
    ],
  ],
  ['stray quotes', 'a,b\n12" pizza,"Hi" there\n', [{ a: '12" pizza', b: '"Hi" there' }]],
  ['a single column', 'a\nx;y\nz\n', [{ a: 'x;y' }, { a: 'z' }]],
  ['an index column without a name', ',a\n0,x\n', [{ 'column 1': '0', a: 'x' }]],
  ['a header that starts with #', '#a,b\n1,2\n', [{ '#a': '1', b: '2' }]],
  ['a header alone', 'a,b\n', []],
])('keeps %s', async (_, text, expected) => {
  expect(await read('a.csv', text)).toEqual({
    values: expected,
    lines: expect.any(Array),
    notices: [],
    error: undefined,
  });
});

test('keeps a column named __proto__', async () => {
  const { values } = await read('a.csv', 'id,__proto__\n1,x\n');
  expect(JSON.stringify(values)).toBe('[{"id":"1","__proto__":"x"}]');
});

test('says which text it skipped above the header', async () => {
  const { notices } = await read('a.csv', 'Cities\n\na,b\n1,2\n');
  expect(notices).toEqual([expect.stringMatching(/line 3.*"Cities".*--header-line/)]);
});

test('takes the line that names the key for the header', async () => {
  const { values } = await read('a.csv', 'Exported,today\nPlace ID,name\n1,x\n', { key: ['place_id'] });
  expect(values).toEqual([{ 'Place ID': '1', name: 'x' }]);
});

test.each([
  ['two delimiters', 'a;b,c\n1;2,3\n', /^line 1: Both .*--delimiter/, { delimiter: ';' }, { a: '1', 'b,c': '2,3' }],
  ['a short row', 'a;b;c\n1;2\n', /^line 2: .*2 cells.*--short-rows/, { shortRows: true }, { a: '1', b: '2', c: '' }],
  ['two headers', 'x,,y\na,b,c\n1,2,3\n', /^line 1: .*--header-line/, { headerLine: 2 }, { a: '1', b: '2', c: '3' }],
  ['an open quote', 'a,b\n1,"x\n', /^line 2: A quote opens.*--no-quotes/, { quotes: false }, { a: '1', b: '"x' }],
  ['plain words', 'a\nx\n', /^line 1: .*--format/, { format: 'csv' }, { a: 'x' }],
])('stops at %s and names the flag that settles it', async (_, text, message, flags, row) => {
  expect((await read('a.txt', text)).error).toMatch(message);
  expect(await read('a.txt', text, flags)).toMatchObject({ values: [row], error: undefined });
});

test.each([
  ['a long row', '2,y,z\n3,w\n4,w\n', /^line 4: The row has 3 cells, but the header on line 1 has 2/],
  ['a quote that would swallow the next row', '2,"y\r\n3,"z"\r\n', /^line 4: A quote opens/],
])('names the line of %s, after the rows before it', async (_, rest, message) => {
  const { values, error } = await read('a.csv', `a,b\r\n1,"x\r\nx"\r\n${rest}`);
  expect(values).toEqual([{ a: '1', b: 'x\r\nx' }]);
  expect(error).toMatch(message);
});

test('does not take a header that is too narrow for a title', async () => {
  expect((await read('a.csv', 'a,b\n1,2,3\n4,5,6\n')).error).toMatch(/^line 1: .*--header-line/);
});

test.each([
  ['id,polls,polls\n1,2,3\n', { id: '1', polls: '2', 'polls 2': '3' }, /share the name "polls".*"polls 2"/],
  ['a,a ,a 2,a\nw,x,y,z\n', { a: 'w', 'a 3': 'x', 'a 2': 'y', 'a 4': 'z' }, /share the name "a"/],
  ['id,,name\n1,x,Oslo\n', { id: '1', 'column 2': 'x', name: 'Oslo' }, /Column 2 has no name/],
  ['column 2,,c\nx,y,z\n', { 'column 2': 'x', 'column 2 2': 'y', c: 'z' }, /Column 2 has no name/],
])('keeps every cell of %j, and says under which name', async (text, row, notice) => {
  expect(await read('a.csv', text)).toMatchObject({ values: [row], notices: [expect.stringMatching(notice)] });
});

test.each(['x', 'x\n'])('stops reading a cell of endless %j at the limit', async (filler) => {
  const input = longInput('a,b\n1,2\n3,"', filler);
  const { values, error } = await read('a.csv', input);
  expect(values).toEqual([{ a: '1', b: '2' }]);
  expect(error).toMatch(/^line 3: The row is longer than the limit/);
  expect(input.chunksRead).toBeLessThan(20);
});

test.each([20, 33, 1000])('reads on after a cell of many lines that comes in chunks of %i', async (chunkSize) => {
  const cell = 'line\n'.repeat(300);
  const { values, lines } = await read('a.csv', `a,b\n1,"${cell}"\n${'2,x\n'.repeat(100)}`, {
    chunkSize,
    maxSize: 1600,
  });
  expect(values).toEqual([{ a: '1', b: cell }, ...Array(100).fill({ a: '2', b: 'x' })]);
  expect(lines[1]).toBe(303);
});

test('refuses a header line that the file does not have', async () => {
  expect((await read('a.csv', 'a,b\n1,2\n', { headerLine: 9 })).error).toMatch(/^line 9: .*--header-line/);
});

test('refuses binary data that happens to hold commas', async () => {
  expect((await read('a.bin', '\0\x01\x02,\x03\n\x04,\x05')).error).toMatch(/^line 1: .*zero bytes.*--encoding/);
});
