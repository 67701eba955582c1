import fc from 'fast-check';
import { expect, test } from 'vitest';
import { DumpParser } from '../../../cli/input/dump-parser.js';
import { parseRows } from '../../../cli/input/row.js';
import { decodeText } from '../../../cli/input/text.js';
import { formatBytesLine, formatHeader } from '../../../cli/rows/dump-format.js';
import { fixture, inChunks } from './reading.js';

const HEX_HEADER = 'VERSION=3\nformat=bytevalue\nHEADER=END\n';

async function readDump(content, chunkSize = 65_536) {
  const entries = [];
  const text = decodeText(inChunks(content, chunkSize), { encoding: 'utf-8', onNotice() {} });
  for await (const runs of parseRows(text, new DumpParser(100, () => {}))) {
    for (const { value: run } of runs) {
      for (const { value } of run.entries) entries.push([run.database, value.key, value.value]);
    }
  }
  return entries;
}

test.each([
  ['as written', (text) => text],
  ['with Windows line ends', (text) => text.replaceAll('\n', '\r\n')],
  ['in UTF-16, as PowerShell redirects it', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
  ['with spaces stripped from line ends', (text) => text.replaceAll(' \n', '\n')],
  ['without the last line end', (text) => text.trimEnd()],
])('reads both formats and named databases %s', async (_, change) => {
  expect(await readDump(change(fixture('places.dump')), 3)).toEqual([
    ['places', Buffer.from('cork'), Buffer.from('river\nlee')],
    ['places', Buffer.from('empty'), Buffer.alloc(0)],
    ['places', Buffer.from('zürich'), Buffer.from('back\\slash\0')],
    ['bytes', Buffer.of(0, 0xff), Buffer.of(0xc1, 0xc1)],
  ]);
});

test.each(['bytevalue', 'print'] as const)('reads back any bytes written as %s', async (format) => {
  const bytes = fc.array(fc.oneof(fc.nat(255), fc.constantFrom(0x5c, 0x20, 0x30))).map((list) => Buffer.from(list));
  const property = fc.asyncProperty(fc.array(fc.tuple(bytes, bytes)), fc.nat(9), async (pairs, chunkSize) => {
    const lines = pairs.flat().flatMap((one) => [...formatBytesLine(format, one)]);
    const text = `${formatHeader(format, 'é', 1)}${lines.join('')}DATA=END\n`;
    expect(await readDump(text, chunkSize + 1)).toEqual(pairs.map((pair) => ['é', ...pair]));
  });
  await fc.assert(property, { seed: 3, numRuns: 50 });
});

test.each([
  ['nothing', '', /line 1: The dump is empty/],
  ['another format', '{"key":1}\n', /line 1: .*untorn import/],
  ['a later version', 'VERSION=4\n', /line 1: .*VERSION=4/],
  ['duplicate keys', 'VERSION=3\ndupsort=1\n', /line 2: .*several values/],
  ['a dump that is cut short', `${HEX_HEADER} 61\n 62`, /line 5: The dump ends before DATA=END/],
  ['a key without a value', `${HEX_HEADER} 61\nDATA=END\n`, /line 4: This key has no value/],
  ['half a byte', `${HEX_HEADER} 616\n`, /line 4: .*two hex digits/],
  ['a letter that is not hex', `${HEX_HEADER} 61zz\n`, /line 4: .*two hex digits/],
  ['a lost space', `${HEX_HEADER}61\n`, /line 4: .*in place of a space/],
  ['spaces added to every line', fixture('places.dump').replaceAll('\n', ' \n'), /line 6: Spaces were added/],
  ['a bare backslash', 'format=print\nHEADER=END\n C:\\temp\n', /line 3: .*without -p/],
  ['a value over the limit', `${HEX_HEADER} 61\n ${'00'.repeat(101)}\n`, /line 5: .*limit of 100 bytes/],
])('refuses %s', async (_, text, message) => {
  await expect(readDump(text)).rejects.toThrow(message);
});
