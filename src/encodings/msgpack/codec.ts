/**
 * A value is MessagePack, and needs nothing outside itself to be read. Numbers are big-endian. The first byte says
 * what follows, and the files of this folder write it in hexadecimal, as this table does:
 *
 *   00-7f     the integer itself          c0 c2 c3     null, false, true
 *   e0-ff     -32 to -1                   cc cd ce     unsigned integer of 1, 2, 4 bytes
 *   80-8f     object of 0 to 15 fields    d0 d1 d2     signed integer of 1, 2, 4 bytes
 *   de df     ... count in 2, 4 bytes     d3 cf        bigint of 8 bytes: signed, unsigned
 *   90-9f     array of 0 to 15 items      cb ca        float of 8 bytes; of 4, which is never written
 *   dc dd     ... count in 2, 4 bytes     c4 c5 c6     Buffer, length in 1, 2, 4 bytes
 *   a0-bf     UTF-8 of 0 to 31 bytes      d4-d8        extension: type, then 1, 2, 4, 8, 16 bytes
 *   d9 da db  ... length in 1, 2, 4       c7 c8 c9     extension: length in 1, 2, 4 bytes, type, bytes
 *
 * A field is its name and then its value. extensions.ts draws the extensions. MessagePack cannot tell a `Map` from
 * an object, so a value with a `Map` in it starts with c1 and is in the form that record-form.ts draws.
 */
import { viewOf } from '../../../base/bytes.js';
import type { Codec } from '../codec.js';
import { Input, malformed } from './input.js';
import { Output, PastLimit } from './output.js';
import { ForeignExtension, readWithProgramExtensions } from './program-extensions.js';
import { readWhole } from './reader.js';
import { toRecordForm } from './record-form.js';
import { MAX_DEPTH, writeValue } from './writer.js';

/** Each call has an `Output` or `Input` of its own, so it may be entered again, and holds nothing once it is over. */
export const msgpackCodec: Codec = {
  write(value, target, limit) {
    try {
      const output = new Output(target, limit);
      writeValue(output, value, 0);
      target.length = output.at;
      return output.hasMap ? toRecordForm(target, limit) : output.at;
    } catch (error) {
      if (error instanceof PastLimit) return error.size;
      throw error;
    }
  },

  read(bytes, start, end, view = viewOf(bytes)) {
    const input = new Input(bytes, view, start, end);
    try {
      return readWhole(input);
    } catch (error) {
      if (error instanceof ForeignExtension) return readWithProgramExtensions(bytes.subarray(start, end), error.type);
      // Release 1.0 did not limit the depth of an error's cause, so reading goes as deep as the stack lets it.
      throw input.depth > MAX_DEPTH + 1 ? malformed() : error;
    }
  },
};
