import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { open } from 'untorn';

const OPEN = `
  import { open } from 'untorn';
  try { console.log(open('./locked').get('a')); } catch (error) { console.log(error.code); }
`;
const inSecondProcess = () =>
  execFileSync(process.execPath, ['--input-type=module', '-e', OPEN], { encoding: 'utf8' }).trim();

const db = open('./locked');
db.putSync('a', 'let in');
assert.equal(inSecondProcess(), 'UNTORN_LOCKED');
await db.close();
assert.equal(inSecondProcess(), 'let in');
console.log('ok');
