import { open } from 'node:fs/promises';
import type { Readable } from 'node:stream';
import { messageOf } from '../../base/error.js';
import { CommandFailure } from '../failure.js';
import { formatBytes } from '../format.js';

/** The rows of one chunk are committed together, so this also bounds a transaction. */
export const CHUNK_SIZE = 256 * 1024;

/** The bytes of an input file or of standard input, to be read once. */
export class Source implements AsyncIterable<Buffer> {
  bytesRead = 0;

  private constructor(
    readonly name: string,
    /** 0 where it is not known, as for a pipe. */
    readonly size: number,
    private readonly stream: Readable,
  ) {}

  /** `-` is standard input. */
  static async open(path: string): Promise<Source> {
    if (path === '-') return new Source('standard input', 0, process.stdin);
    const file = await open(path).catch((error: NodeJS.ErrnoException) => {
      const reason = error.code === 'ENOENT' ? 'there is no such file' : messageOf(error);
      throw new CommandFailure(`Cannot read ${path}: ${reason}.`);
    });
    const stats = await file.stat();
    if (!stats.isDirectory()) return new Source(path, stats.size, file.createReadStream({ highWaterMark: CHUNK_SIZE }));
    await file.close();
    throw new CommandFailure(`Cannot read ${path}: it is a folder. The store comes first, then the file.`);
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Buffer> {
    for await (const chunk of this.stream) {
      this.bytesRead += chunk.length;
      yield chunk;
    }
  }

  /** All of it at once. Stops reading as soon as that passes `limit` bytes. */
  async readAll(limit: number): Promise<Buffer> {
    const chunks: Buffer[] = [];
    for await (const chunk of this) {
      if (this.bytesRead > limit) throw new CommandFailure(`The value is over the limit of ${formatBytes(limit)}.`);
      chunks.push(chunk);
    }
    return Buffer.concat(chunks);
  }

  async close(): Promise<void> {
    this.stream.destroy();
  }
}
