/**
 * A value is plain MessagePack, and needs nothing outside itself to be read. Plain MessagePack cannot tell a `Map`
 * from an object, so a value with a `Map` in it is the byte 0xC1, which MessagePack never uses, and then msgpackr's
 * record form, in which each object carries its own definition.
 */
import { createRequire } from 'node:module';
import type { Packr } from 'msgpackr';
import type { Codec } from './codec.js';
import { ValueCheck } from './value-check.js';

const WITH_MAPS = 0xc1;

let packers: { plain: Packr; withMaps: Packr } | undefined;

/** Loaded on first use, since that takes longer than opening a store. */
function packer(withMaps: boolean): Packr {
  if (packers === undefined) {
    const { Packr } = createRequire(import.meta.url)('msgpackr') as typeof import('msgpackr');
    const options = { moreTypes: true, copyBuffers: true, variableMapSize: true };
    packers = {
      plain: new Packr({ ...options, useRecords: false }),
      withMaps: new Packr({ ...options, useRecords: true }),
    };
  }
  return withMaps ? packers.withMaps : packers.plain;
}

export const msgpackCodec: Codec = {
  write(value, target, limit) {
    const { hasMap, leastSize } = new ValueCheck().run(value, limit);
    if (leastSize > limit) return leastSize;
    const packed = packer(hasMap).pack(value);
    const start = hasMap ? 1 : 0;
    if (start + packed.length > limit) return start + packed.length;
    target.length = 0;
    target.reserve(start + packed.length);
    target.bytes[0] = WITH_MAPS;
    target.bytes.set(packed, start);
    target.length = start + packed.length;
    return target.length;
  },
  read(bytes, start, end) {
    const hasMap = bytes[start] === WITH_MAPS && start < end;
    return packer(hasMap).unpack(bytes.subarray(hasMap ? start + 1 : start, end));
  },
};
