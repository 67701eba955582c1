import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { type ReadOptions, readRows } from '../../../cli/input/read-rows.js';

export function fixturePath(name: string) {
  return fileURLToPath(new URL(`../../../fixtures/input/${name}`, import.meta.url));
}

export function fixture(name: string) {
  return readFileSync(fixturePath(name), 'utf8');
}

export async function* inChunks(content: string | Buffer, size: number) {
  const bytes = Buffer.from(content);
  for (let start = 0; start < bytes.length; start += size) yield bytes.subarray(start, start + size);
}

/** Reads a file's rows as far as they go. */
export async function read(name: string, content, options: Partial<ReadOptions> & { chunkSize?: number } = {}) {
  const result = { values: [], lines: [], notices: [], error: undefined };
  const bytes = content[Symbol.asyncIterator] ? content : inChunks(content, options.chunkSize ?? 65_536);
  const onNotice = (notice) => result.notices.push(notice);
  try {
    for await (const rows of readRows(name, bytes, { maxSize: 1 << 20, maxDepth: 100, onNotice, ...options })) {
      for (const { value, line } of rows) {
        result.values.push(value);
        result.lines.push(line);
      }
    }
  } catch (error) {
    result.error = error.message;
  }
  return result;
}

/** `start`, then `filler` up to a bound far past the size limit, counting how much of it was asked for. */
export function longInput(start: string, filler: string) {
  const input = {
    chunksRead: 0,
    async *[Symbol.asyncIterator]() {
      yield Buffer.from(start);
      while (input.chunksRead++ < 1000) yield Buffer.alloc(65_536, filler);
    },
  };
  return input;
}
