import fc from 'fast-check';
import { expect, test } from 'vitest';
import { read } from './reading.js';

const SET = '{"type":"Set","features":[{"id":1},\n{"id":2}]}';

test('takes one object for one row, and says that it holds rows', async () => {
  expect(await read('a.json', SET)).toMatchObject({
    values: [JSON.parse(SET)],
    notices: [expect.stringMatching(/one object.*--rows features/)],
    error: undefined,
  });
  expect((await read('a.json', `${SET}\n${SET}`)).notices).toEqual([]);
});

test.each([
  [SET, 'features', [1, 2]],
  ['{"x":{"items":[0]},"data":{"n":"items\\"[","items":[\n{"id":1},{"id":2}]},"z":[[]]}', 'data.items', [2, 2]],
  ['{"a.b":[{"id":1},{"id":2}]}', 'a.b', [1, 1]],
  ['{"page":[{"id":1}]}\r\n{"page":[{"id":2}]}', 'page', [1, 2]],
])('reads the rows of %j at %s', async (text, rows, lines) => {
  const expected = { values: [{ id: 1 }, { id: 2 }], lines, notices: [], error: undefined };
  for (const chunkSize of [1, 1000]) expect(await read('a', text, { rows, chunkSize })).toEqual(expected);
});

test('finds the rows among any other fields', async () => {
  const json = fc.jsonValue().filter((value) => !/\d{16}/.test(JSON.stringify(value)));
  const property = fc.asyncProperty(json, fc.array(json), json, async (before, rows, after) => {
    const text = JSON.stringify({ before, rows, after }, null, 1);
    const { values, error } = await read('a', text, { rows: 'rows', chunkSize: 7 });
    expect({ values, error }).toEqual({ values: JSON.parse(text).rows, error: undefined });
  });
  await fc.assert(property, { seed: 5, numRuns: 50 });
});

test.each([
  ['{"other":[1]}', /no array "rows".*"other"/],
  ['[{"rows":[]}]', /in place of the "{"/],
  ['{"rows":[1,2', /cut short/],
  ['{"rows":[1],"next":', /cut short/],
  ['{"rows":[1],"rows":[2]}', /second array/],
  ['{"rows":[1]]', /closes nothing/],
])('refuses %j', async (text, message) => {
  expect((await read('a.json', text, { rows: 'rows' })).error).toMatch(message);
});
