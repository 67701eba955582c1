import { invalidArgument } from '../../base/error.js';
import type { Range } from '../types.js';

const SHARED = 'this KeyvUntorn serves Keyvs of different namespaces. Give each Keyv an adapter of its own';
const UNPREFIXED = 'they lack the prefix of their namespace. With useKeyPrefix: false, set namespace: undefined too';

type Name = string | undefined;

function refuse(call: string, why: string): never {
  throw invalidArgument(`${call} cannot tell which keys are meant: ${why}.`);
}

/**
 * Which keys are an adapter's. Keyv puts `namespace:` before each key, but tells the adapter the namespace only by
 * setting a property, and calls `clear()` with no word of who is asking.
 */
export class Namespace {
  /** Stands for the Keyv that took the adapter last. */
  private latest: { name: Name } = { name: undefined };
  private isKeyvJoining = false;
  private hasKeyv = false;
  /** Those of the Keyvs that took it before. */
  private readonly earlier = new Set<Name>();
  /** Those under which a key was written that lacked the prefix. */
  private readonly unprefixed = new Set<Name>();

  /** `inFolder` is shared by the adapters of one folder, and gathers the namespaces that they are given. */
  constructor(private readonly inFolder: Set<string>) {}

  get name(): Name {
    return this.latest.name;
  }

  get isInDoubt(): boolean {
    return this.isShared || this.unprefixed.has(this.name);
  }

  /** A Keyv that takes an adapter listens for its errors and then names a namespace. A rename does only the second. */
  noteErrorListener(): void {
    this.isKeyvJoining = true;
  }

  /** Returns a check that throws once a later Keyv has put another namespace in this one's place. */
  assign(name: Name): (call: string) => void {
    if (this.isKeyvJoining) {
      if (this.hasKeyv) this.earlier.add(this.name);
      this.latest = { name };
      this.hasKeyv = true;
      this.isKeyvJoining = false;
    }
    const keyv = this.latest;
    keyv.name = name;
    if (name) this.inFolder.add(name);
    return (call) => {
      if (keyv.name !== this.name) refuse(call, SHARED);
    };
  }

  noteWrite(key: unknown): void {
    const { name } = this;
    if (!name || typeof key !== 'string' || (key.startsWith(name) && key[name.length] === ':')) return;
    // It may be the key of an earlier Keyv.
    if (!this.isShared) this.unprefixed.add(name);
  }

  /** For a call that may have come from any of the Keyvs. */
  ownRanges(call: string): Range<string>[] {
    return this.isShared ? refuse(call, SHARED) : this.rangesOf(this.name, call);
  }

  /** The keys of a namespace in order, without those of namespaces that extend it, as `a:b` does `a`. */
  rangesOf(name: Name, call: string): Range<string>[] {
    if (!name) return [{}];
    if (this.unprefixed.has(name)) refuse(call, UNPREFIXED);
    const prefix = `${name}:`;
    const inner = [...this.inFolder].filter((other) => other.startsWith(prefix));
    const holes = inner
      .filter((other) => !inner.some((outer) => other.startsWith(`${outer}:`)))
      .sort((a, b) => Buffer.from(`${a}:`).compare(Buffer.from(`${b}:`)));
    // The semicolon comes right after the colon.
    const starts = [prefix, ...holes.map((hole) => `${hole};`)];
    const ends = [...holes.map((hole) => `${hole}:`), undefined];
    return starts.map((gte, index) => ({ prefix, gte, lt: ends[index] }));
  }

  private get isShared(): boolean {
    return [...this.earlier].some((other) => other !== this.name);
  }
}
