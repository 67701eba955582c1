import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { CommandFailure } from '../failure.js';
import { peek } from './peek.js';
import { CHUNK_SIZE } from './source.js';

const SIGNATURE = '1f8b';

/** Passes bytes on, unpacked if they are gzip. */
export async function* unpacked(bytes: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const { head, all } = await peek(bytes, (chunks) => Buffer.concat(chunks).length >= 2);
  if (Buffer.concat(head).toString('hex', 0, 2) !== SIGNATURE) return yield* all;

  let size = 0;
  async function* counted(): AsyncGenerator<Buffer> {
    for await (const chunk of all) {
      size += chunk.length;
      yield chunk;
    }
  }
  // A failure on either side comes out of the loop over `gunzip`.
  const gunzip = pipeline(counted, createGunzip({ chunkSize: CHUNK_SIZE }), () => {});
  try {
    yield* gunzip;
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (!code?.startsWith('Z_')) throw error;
    throw new CommandFailure(`The gzip data is cut short or damaged: ${message}.`, { cause: error });
  }
  // zlib stops without a word at a zero byte after the packed data.
  if (gunzip.bytesWritten < size) throw new CommandFailure('Other data follows the gzip data. Unpack the file first.');
}
