/* Each target spoils ordinary input at random. Its parser must give rows or a clear error, however the bytes arrive. */
import assert from 'node:assert/strict';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { isExpected } from '../../../cli/failure.js';
import { DumpParser } from '../../../cli/input/dump-parser.js';
import { readRows } from '../../../cli/input/read-rows.js';
import { parseRows } from '../../../cli/input/row.js';
import { decodeText } from '../../../cli/input/text.js';
import { parseJson, stringifyJson } from '../../../cli/rows/exact-json.js';
import { fromTagged } from '../../../cli/rows/tagged-json.js';
import { fixture, inChunks } from '../input/reading.js';

const LIMITS = { maxSize: 4096, maxDepth: 20, onNotice() {} };
const PIECES = [
  ...'",;\t|\n\r #{}[]:\\.-0é\0\ufeff',
  ...['""', '\r\n', '\n\n', 'sep=;\n', '2019', '1e999', '12345678901234567890', '__proto__', 'DATA=END\n', '"$map"'],
];

const edit = fc.record({
  at: fc.nat(),
  remove: fc.oneof(fc.nat(2), fc.nat(60)),
  insert: fc.oneof(
    { arbitrary: fc.constantFrom(...PIECES), weight: 9 },
    { arbitrary: fc.uint8Array({ maxLength: 3 }), weight: 1 },
  ),
});

function spoiled(...samples: (string | Buffer)[]) {
  return fc.tuple(fc.constantFrom(...samples), fc.array(edit, { maxLength: 6 })).map(([sample, edits]) => {
    let bytes = Buffer.from(sample);
    for (const { at, remove, insert } of edits) {
      const start = at % (bytes.length + 1);
      bytes = Buffer.concat([bytes.subarray(0, start), Buffer.from(insert), bytes.subarray(start + remove)]);
    }
    return bytes;
  });
}

/** What `work` gives, or `undefined` for a clear error. Any other error is a bug, and is thrown. */
async function unlessRefused(work) {
  try {
    return await work();
  } catch (error) {
    if (!isExpected(error) || /\bundefined\b|\bNaN\b/.test(error.message)) throw error;
  }
}

/** `read` turns chunks into batches of rows. `check` may compare the rows of a whole file with its bytes. */
function target(input, flags, read, check = (_rows, _bytes, _flags) => {}) {
  return fc.asyncProperty(
    input,
    fc.constantFrom(...flags),
    fc.integer({ min: 1, max: 50 }),
    async (bytes, flag, size) => {
      const rowsIn = (chunkSize) =>
        unlessRefused(async () => {
          const rows = [];
          for await (const batch of read(inChunks(bytes, chunkSize), flag)) rows.push(...batch.map((row) => row.value));
          return rows;
        });
      const [whole, chunked] = [await rowsIn(65_536), await rowsIn(size)];
      if (whole && chunked) assert.deepEqual(chunked, whole);
      if (whole) check(whole, bytes, flag);
    },
  );
}

const readAs = (name) => (chunks, flags) => readRows(name, chunks, { ...LIMITS, ...flags });

async function* readDump(chunks) {
  const text = decodeText(chunks, { encoding: 'utf-8', onNotice() {} });
  for await (const runs of parseRows(text, new DumpParser(100, () => {})))
    yield runs.flatMap((run) => run.value.entries);
}

function agreesWithJsonParse(rows, bytes, { format }) {
  const text = bytes.toString().trim();
  // The reader is more lenient about byte-order marks, knows more encodings, and keeps long integers.
  if (format !== 'json' || text === '' || /[\0\ufeff\ufffd]|\d{16}/.test(text)) return;
  assert.deepEqual(rows, JSON.parse(text));
}

const TABLES = [
  fixture('places.csv'),
  fixture('places.tsv'),
  'Title, 2024\n\n# a\nid;;n;n\n1;x;2,5;3\n2;y;4;5\n',
  'a\n1\n',
];
const TABLE_FLAGS = [
  {},
  { key: ['name'] },
  { columns: ['a', 'b'] },
  { headerLine: 2 },
  { quotes: false, shortRows: true },
];
const WRAPPED = '{"a":{"rows":[0]},"s":"[\\"","rows":[{"id":1},\n{"id":[2]}],"z":null}';
const TAGGED =
  '[{"$map":[[1,{"$date":"2024-01-02"}]]},{"$set":[{"$bigint":"5"},{"$buffer":"AQI="}]},{"$object":[["a",1]]}]';

export const TARGETS = {
  table: target(spoiled(...TABLES), TABLE_FLAGS, readAs('a.csv')),
  json: target(
    spoiled(fixture('places.json'), fixture('places.jsonl'), WRAPPED),
    [{}, { format: 'json' }, { format: 'jsonl' }],
    readAs('-'),
    agreesWithJsonParse,
  ),
  wrapped: target(spoiled(WRAPPED), [{ rows: 'rows' }, { rows: 'a.rows' }], readAs('-')),
  dump: target(spoiled(fixture('places.dump')), [{}], readDump),
  text: target(
    spoiled(gzipSync(TABLES[0]), Buffer.from(TABLES[0], 'latin1'), Buffer.from(`\ufeff${TABLES[0]}`, 'utf16le')),
    [{}, { encoding: 'windows-1252' }, { encoding: 'shift_jis' }],
    readAs('a.csv'),
  ),
  tags: fc.asyncProperty(spoiled(TAGGED, '[-0,1e300,12345678901234567890,"\\u0031"]'), async (bytes) => {
    let json: unknown;
    try {
      json = parseJson(bytes.toString());
    } catch (error) {
      return assert.ok(error instanceof SyntaxError);
    }
    assert.deepEqual(parseJson(stringifyJson(json)), json);
    await unlessRefused(() => fromTagged(json));
  }),
};
