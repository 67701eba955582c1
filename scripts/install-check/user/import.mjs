import assert from 'node:assert/strict';
import { open, UntornError } from 'untorn';
import { SimulatedDevice } from 'untorn/simulator';

// These encodings load their packages at first use.
const db = open('./imported', { keyEncoding: 'ordered', valueEncoding: 'msgpack' });
await db.put(['oslo', 2024], { population: 717_710 });
await db.close();
const reopened = open('./imported');
assert.deepEqual([...reopened], [[['oslo', 2024], { population: 717_710 }]]);
await reopened.close();

const device = new SimulatedDevice({ seed: 7 });
open('/db', { device }).putSync('a', 1);
device.powerCut();
assert.equal(open('/db', { device }).get('a'), 1);
assert.throws(() => new SimulatedDevice({ sectorSize: 3 }), UntornError);
console.log('ok');
