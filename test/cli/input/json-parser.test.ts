import fc from 'fast-check';
import { expect, test } from 'vitest';
import { longInput, read } from './reading.js';

test('reads any rows as JSON.parse does, in any layout and chunk size', async () => {
  const safe = fc.jsonValue({ stringUnit: 'binary' }).filter((value) => !/\d{16}/.test(JSON.stringify(value)));
  const property = fc.asyncProperty(fc.array(safe), fc.integer({ min: 1, max: 40 }), async (rows, chunkSize) => {
    const expected = { values: JSON.parse(JSON.stringify(rows)), error: undefined };
    for (const indent of [0, 2]) {
      const lines = rows.map((row) => JSON.stringify(row, null, indent)).join('\n');
      expect(await read('-', JSON.stringify(rows, null, indent), { format: 'json', chunkSize })).toMatchObject(
        expected,
      );
      expect(await read('-', lines, { format: 'jsonl', chunkSize })).toMatchObject(expected);
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 100 });
});

test('keeps every digit of a large integer, and leaves digits in strings and fractions alone', async () => {
  const row = '{"a":9007199254740993,"b":[-123456789012345678901234567890],"c":"\\"12345678901234567890",';
  const { values } = await read('a.jsonl', `${row}"d":0.12345678901234568,"e":9007199254740991,"f":1e+300}`);
  expect(values).toEqual([
    {
      a: 9007199254740993n,
      b: [-123456789012345678901234567890n],
      c: '"12345678901234567890',
      d: 0.12345678901234568,
      e: Number.MAX_SAFE_INTEGER,
      f: 1e300,
    },
  ]);
});

test('keeps a field named __proto__ as a field', async () => {
  const { values } = await read('a.jsonl', '{"__proto__":{"n":12345678901234567890}}');
  expect(Object.entries(values[0])).toEqual([['__proto__', { n: 12345678901234567890n }]]);
});

test.each([
  ['a.jsonl', '[\n{"a":1},\n{"a":2}\n]', [{ a: 1 }, { a: 2 }]],
  ['a.json', '{"a":1}\n\n{"a":2}', [{ a: 1 }, { a: 2 }]],
  ['a.json', '[1,2]\n[3]\n', [[1, 2], [3]]],
  ['a.json', '[1,2]\n', [1, 2]],
  ['a.jsonl', '[1,2]\n', [[1, 2]]],
  ['a.csv', '[{"a":1}]', [{ a: 1 }]],
  ['a.json', '[]', []],
  ['a.json', '', []],
])('tells an array from lines in %s holding %j', async (name, text, values) => {
  expect(await read(name, text)).toMatchObject({ values, error: undefined });
});

test.each([
  ['a missing comma', '[{"a":1}\n{"a":2}]', /^line 2: Found .* in place of "," or "]"/],
  ['a comma at the end', '[{"a":1},\n]', /^line 2: Found "]" in place of a row/],
  ['an array that is cut short', '[{"a":1},\n{"a":', /^line 2: The file ends in the middle/],
  ['a number that is cut short', '[{"a":1},\n12', /^line 2: The file ends in the middle/],
  ['a missing bracket', '[{"a":1}\n', /^line 2: The file ends before the "]"/],
  ['text after the array', '[{"a":1}]\n{"a":2}', /^line 2: .*--format jsonl/],
  ['a slip deep in a row', '[{"a":1},\n{\n"a":1\n"b":2}]', /^line 4: .*not valid JSON/],
  ['a line that is cut short', '{"a":1}\n{"a":2\n{"a":3}\n', /^line 2: .*not valid JSON/],
  ['a lost quote', '{"a":1}\n{"a":"x}\n{"a":3}\n', /^line 2: .*not valid JSON/],
  ['a number beyond any double', '{"a":1}\n{"a":1e999}\n', /^line 2: .*1e999 is out of range/],
  ['a table', '{"a":1}\nid,name\n', /^line 2: .*--format/],
])('names the line of %s, after the rows before it', async (_, text, message) => {
  expect(await read('a.json', text)).toMatchObject({ values: [{ a: 1 }], error: expect.stringMatching(message) });
});

test('takes nesting up to the limit and no further', async () => {
  const nested = (depth) => '['.repeat(depth) + ']'.repeat(depth);
  const { values, error } = await read('a.jsonl', `${nested(100)}\n${nested(101)}\n`);
  expect(values).toHaveLength(1);
  expect(error).toBe('line 2: The row is nested deeper than the limit of 100 levels.');
});

test.each([
  ['[', /nested deeper/],
  ['1', /longer than the limit of 1,048,576 bytes/],
])('stops reading a row of endless %j at the limit', async (filler, message) => {
  const input = longInput('{"a":', filler);
  expect((await read('a.jsonl', input)).error).toMatch(message);
  expect(input.chunksRead).toBeLessThan(20);
});
