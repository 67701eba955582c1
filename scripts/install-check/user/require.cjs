const assert = require('node:assert/strict');
const { open, UntornError } = require('untorn');
const { SimulatedDevice } = require('untorn/simulator');

const db = open('./required');
db.putSync('a', [1]);
assert.deepEqual(db.get('a'), [1]);
assert.throws(() => new SimulatedDevice({ sectorSize: 3 }), UntornError);
import('untorn').then(async (imported) => {
  assert.equal(imported.UntornError, UntornError);
  await db.close();
  console.log('ok');
});
