const assert = require('node:assert/strict');
const { open, UntornError } = require('untorn');
const { SimulatedDevice } = require('untorn/simulator');

const db = open('./required');
db.putSync('a', [1]);
assert.deepEqual(db.get('a'), [1]);
assert.throws(() => new SimulatedDevice({ sectorSize: 3 }), UntornError);
import('untorn').then(async (imported) => {
  const lockedForBoth = (error) =>
    error instanceof UntornError && error instanceof imported.UntornError && error.code === 'UNTORN_LOCKED';
  assert.throws(() => imported.open('./required'), lockedForBoth);
  await db.close();

  const device = new SimulatedDevice({ seed: 7 });
  const simulated = imported.open('/db', { device });
  await simulated.put('a', 1);
  assert.throws(() => imported.open('/db', { device }), lockedForBoth);
  device.powerCut();
  assert.equal(open('/db', { device }).get('a'), 1);

  class Special extends UntornError {}
  assert(new Special('UNTORN_IO', '') instanceof imported.UntornError);
  assert(!(new UntornError('UNTORN_IO', '') instanceof Special || new Error() instanceof UntornError));
  console.log('ok');
});
