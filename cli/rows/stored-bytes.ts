import { isUtf8 } from 'node:buffer';
import { Scratch } from '../../base/bytes.js';
import { MAX_VALUE_SIZE } from '../../engine/page/limits.js';
import { KEY_CODECS, VALUE_CODECS } from '../../src/encodings/encodings.js';
import { CommandFailure } from '../failure.js';
import type { AnyReader, AnyTree } from '../store-access.js';

/** The bytes that a tree stores for a key. Whether they are too many is for the tree to say. */
export function storedKey({ keyEncoding }: AnyReader, key: unknown): Buffer {
  const target = new Scratch(32);
  KEY_CODECS[keyEncoding].write(key, target, MAX_VALUE_SIZE);
  return target.bytes.subarray(0, target.length);
}

/** Refuses bytes that no key has in the tree's encoding: the entry could be listed, but never found again. */
export function checkStoredKey(tree: AnyTree, bytes: Buffer): void {
  const encoding = tree.keyEncoding;
  if (encoding === 'binary') return;
  check('key', encoding, () => storedKey(tree, KEY_CODECS[encoding].read(bytes, 0, bytes.length)).equals(bytes));
}

/** Refuses bytes that the tree's encoding cannot read, which would later look like damage. */
export function checkStoredValue({ valueEncoding: encoding }: AnyTree, bytes: Buffer): void {
  if (encoding === 'binary') return;
  check('value', encoding, () => {
    if (encoding !== 'msgpack' && !isUtf8(bytes)) return false;
    return VALUE_CODECS[encoding].read(bytes, 0, bytes.length) !== undefined;
  });
}

function check(part: 'key' | 'value', encoding: string, isValid: () => boolean): void {
  let cause: unknown;
  try {
    if (isValid()) return;
  } catch (error) {
    cause = error;
  }
  const advice = `Any bytes fit a new store or tree with --${part}-encoding binary.`;
  throw new CommandFailure(`The ${part} is not valid ${encoding}, the encoding of this tree. ${advice}`, { cause });
}
