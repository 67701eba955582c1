const assert = require('node:assert/strict');
const { Keyv } = require('keyv');
const { UntornError } = require('untorn');
const { KeyvUntorn } = require('untorn/keyv');
const { UntornLevel } = require('untorn/level');

async function main() {
  const level = new UntornLevel('./level');
  await level.put('a', 'b');
  assert.deepEqual(await level.iterator().all(), [['a', 'b']]);
  assert.throws(() => new KeyvUntorn('./level'), UntornError);
  await level.close();

  const keyv = new Keyv({ store: new KeyvUntorn('./keyv') });
  await keyv.set('a', { b: 1 });
  assert.deepEqual(await keyv.get('a'), { b: 1 });
  await keyv.disconnect();
  console.log('ok');
}

main();
