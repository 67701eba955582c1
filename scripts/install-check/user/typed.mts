import Keyv from 'keyv';
import { type ErrorCode, open, UntornError } from 'untorn';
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

export function codeOf(error: unknown): ErrorCode | undefined {
  return error instanceof UntornError ? error.code : undefined;
}

const level = new UntornLevel<string, number>('/level', { device, valueEncoding: 'json' });
await level.put('a', 1);
const one: number | undefined = await level.get('a');
const keyv = new Keyv<number>({ store: new KeyvUntorn('/keyv', { device }) });
await keyv.set('b', 2);
console.log(population === 717_710 && one === 1 && (await keyv.get('b')) === 2 ? 'ok' : 'wrong values');
