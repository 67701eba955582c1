import Keyv from 'keyv';
import { type ErrorCode, open, type Store, type Tree, type TupleTree, UntornError } from 'untorn';
import { KeyvUntorn } from 'untorn/keyv';
import { UntornLevel } from 'untorn/level';
import { SimulatedDevice } from 'untorn/simulator';

const device = new SimulatedDevice({ seed: 1 });
await using db = open<{ population: number }>('/cities', { device });
await db.put('oslo', { population: 717_710 });
const population: number | undefined = db.get('oslo')?.population;

export function refused(): void {
  // @ts-expect-error The value has the wrong shape.
  db.putSync('oslo', { population: 'many' });
  // @ts-expect-error There is no such protection.
  open('/other', { protection: 'prayer' });
}

export function bytesComeOutAsBuffers(): unknown[] {
  const raw = open('/raw', { keyEncoding: 'binary', valueEncoding: 'binary' });
  raw.putSync(new Uint8Array(1), new Uint8Array(1));
  const value: Buffer | undefined = raw.snapshot().get(new Uint8Array(1));
  const pairs: [Buffer, Buffer][] = [...raw, ...raw.tree('t', { keyEncoding: 'binary', valueEncoding: 'binary' })];
  const keys: Buffer[] = [...open<number>('/keys', { keyEncoding: 'binary' }).keys()];
  const plain: Store<Uint8Array, Uint8Array> = raw;
  const first = <K, V>(tree: Tree<K, V>, key: K): V | undefined => tree.get(key);
  return [value, pairs, keys, plain, first(raw, new Uint8Array(1))];
}

export function tuplesHaveTheirType(): unknown[] {
  const visits = open<boolean, [city: string, year: number, day: number]>('/visits', { keyEncoding: 'ordered' });
  const years: number[] = Array.from(visits.keys({ prefix: 'oslo', gte: ['oslo', 2020] }), ([, year]) => year);
  const index: TupleTree<[string, number], null> = db.tree<null, [string, number]>('t', { keyEncoding: 'ordered' });
  // @ts-expect-error The year is missing.
  index.putSync(['oslo'], null);
  // @ts-expect-error No key starts with a number.
  index.count({ prefix: 2020 });
  return [years, visits.snapshot().count({ prefix: ['oslo'] })];
}

export function codeOf(error: unknown): ErrorCode | undefined {
  return error instanceof UntornError ? error.code : undefined;
}

const level = new UntornLevel<string, number>('/level', { device, valueEncoding: 'json' });
await level.put('a', 1);
const one: number | undefined = await level.get('a');
const keyv = new Keyv<number>({ store: new KeyvUntorn('/keyv', { device }) });
await keyv.set('b', 2);
console.log(population === 717_710 && one === 1 && (await keyv.get('b')) === 2 ? 'ok' : 'wrong values');
