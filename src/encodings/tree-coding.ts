import { Scratch } from '../../base/bytes.js';
import { corrupt, invalidArgument, messageOf, UntornError } from '../../base/error.js';
import { PageError } from '../../engine/page/error.js';
import { MAX_VALUE_SIZE, maxKeySize } from '../../engine/page/limits.js';
import { OVERFLOW_BIT, valueAt, valueField } from '../../engine/page/node.js';
import type { Page, PageSource } from '../../engine/page/page.js';
import { chainOf, readOverflow } from '../../engine/tree/overflow.js';
import type { Codec, KeyCodec } from './codec.js';
import { type Encodings, KEY_CODECS, VALUE_CODECS } from './encodings.js';
import { readLatin1 } from './text-reading.js';

/** A decoder also fails, on sound bytes, when the stack or the memory runs out or it lacks something that it names. */
function blamesBytes(error: unknown): boolean {
  if (error instanceof UntornError) return false;
  return !(error instanceof RangeError && /call stack|allocation failed/i.test(error.message));
}

/** A value's bytes as a string of one character each, which costs less to make, keep and compare than a buffer. */
export type ValueText = string;

export function valueText(source: PageSource, leaf: Page, slot: number): ValueText {
  const field = valueField(leaf, slot);
  if (field >= OVERFLOW_BIT) return readOverflow(source, chainOf(leaf, slot)).toString('latin1');
  const at = leaf.base + valueAt(leaf, slot);
  return readLatin1(leaf.slab, at, at + field);
}

/** Between a tree's keys and values as the caller has them and as its pages do, with the limits and the errors. */
export class TreeCoding<K, V> {
  readonly keyCodec: KeyCodec;
  private readonly valueCodec: Codec;
  private readonly maxKeySize: number;

  constructor(
    readonly encodings: Encodings,
    private readonly source: PageSource,
  ) {
    this.keyCodec = KEY_CODECS[encodings.keyEncoding];
    this.valueCodec = VALUE_CODECS[encodings.valueEncoding];
    this.maxKeySize = maxKeySize(source.pageSize);
  }

  writeKey(key: unknown, target: Scratch): Scratch {
    const size = this.keyCodec.write(key, target, this.maxKeySize);
    if (size <= this.maxKeySize) return target;
    const message = `The key takes at least ${size} bytes, and this store allows ${this.maxKeySize}. Use a shorter key, such as a hash of it.`;
    throw new UntornError('UNTORN_KEY_TOO_LARGE', message);
  }

  readonly newKey = (key: unknown): Scratch => this.writeKey(key, new Scratch(32));

  writeValue(value: unknown, target: Scratch): Scratch {
    if (value === undefined)
      throw invalidArgument(
        'A value cannot be undefined, which stands for a missing key. Store null, or delete the key.',
      );
    let size: number;
    try {
      size = this.valueCodec.write(value, target, MAX_VALUE_SIZE);
    } catch (error) {
      if (error instanceof UntornError) throw error;
      throw invalidArgument(
        `The '${this.encodings.valueEncoding}' encoding cannot hold this value: ${messageOf(error)}`,
        error,
      );
    }
    if (size <= MAX_VALUE_SIZE) return target;
    const message = `The value takes at least ${size} bytes, and the limit is ${MAX_VALUE_SIZE}. Split it over several keys.`;
    throw new UntornError('UNTORN_VALUE_TOO_LARGE', message);
  }

  readKey(key: Scratch, leaf: Page): K {
    try {
      return this.keyCodec.read(key.bytes, 0, key.length, key.view) as K;
    } catch (error) {
      if (!blamesBytes(error)) throw error;
      throw new PageError(this.source.path, leaf.number, `has a key that is not '${this.encodings.keyEncoding}'`);
    }
  }

  readValue(leaf: Page, slot: number): V {
    const field = valueField(leaf, slot);
    if (field < OVERFLOW_BIT) {
      const at = leaf.base + valueAt(leaf, slot);
      return this.decode(leaf.slab, at, at + field, leaf.number, leaf.slabView);
    }
    const chain = chainOf(leaf, slot);
    const bytes = readOverflow(this.source, chain);
    return this.encodings.valueEncoding === 'binary' ? (bytes as V) : this.decode(bytes, 0, bytes.length, chain.leaf);
  }

  /** For a key or a value that is no longer at hand in its page. */
  readCopy<Part extends 'key' | 'value'>(part: Part, { bytes, length, view }: Scratch): Part extends 'key' ? K : V {
    try {
      return (part === 'key' ? this.keyCodec : this.valueCodec).read(bytes, 0, length, view) as never;
    } catch (error) {
      if (!blamesBytes(error)) throw error;
      throw corrupt(`${this.source.path} has a ${part} that is not '${this.encodings[`${part}Encoding`]}'`, error);
    }
  }

  private decode(bytes: Buffer, start: number, end: number, page: number, view?: DataView): V {
    try {
      return this.valueCodec.read(bytes, start, end, view) as V;
    } catch (error) {
      if (!blamesBytes(error)) throw error;
      throw new PageError(this.source.path, page, `has a value that is not '${this.encodings.valueEncoding}'`);
    }
  }
}
