/** `npm run invariants`: applies each mutation to a copy of the source, and expects its test to fail. */
import { spawnSync } from 'node:child_process';
import { cpSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Argument, Command } from 'commander';
import type { JsonTestResults } from 'vitest/reporters';
import { messageOf } from '../../base/error.js';
import { formatCount } from '../../cli/format.js';
import { notify, print } from '../../cli/output.js';
import { mutate } from './mutate.js';
import { MUTATIONS, type Mutation } from './mutations.js';
import { SHARING_MUTATIONS } from './sharing/mutations.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const TESTS = 'test/crash';
const COPIED = [
  'base',
  'device',
  'wal',
  'engine',
  'recovery',
  'upkeep',
  'sharing',
  'src',
  'cli',
  TESTS,
  'package.json',
  'tsconfig.json',
];
const RUN_TIMEOUT = 180_000;

/** Runs only these tests, and returns the result of each. */
function runTests(folder: string, tests: Mutation['test'][]): { fullName: string; status: string }[] {
  const report = join(folder, 'report.json');
  rmSync(report, { force: true });
  const files = new Set(tests.map(([file]) => `${TESTS}/${file}`));
  const pattern = tests.map(([, name]) => `${name.replace(/\W/g, '\\$&')}$`).join('|');
  const vitest = join(ROOT, 'node_modules/vitest/vitest.mjs');
  // In threads, so that a test which a mutation sends into an endless loop ends with this process.
  const flags = ['--pool=threads', '--testTimeout=0', '--reporter=json', `--outputFile=${report}`, '-t', pattern];
  const run = spawnSync(process.execPath, [vitest, 'run', ...files, ...flags], { cwd: folder, timeout: RUN_TIMEOUT });
  if (run.error !== undefined || run.signal !== null) throw new Error('The tests did not finish.');
  const { testResults }: JsonTestResults = JSON.parse(readFileSync(report, 'utf8'));
  return tests.map(([file, name]) => {
    const suite = testResults.find((result) => result.name.endsWith(file));
    const found = suite?.assertionResults.filter(({ fullName }) => fullName.endsWith(name)) ?? [];
    if (found.length === 1) return found[0];
    throw new Error(`${file} has ${found.length} tests that end in "${name}", not one. ${suite?.message ?? ''}`);
  });
}

function isCaught(folder: string, mutation: Mutation): boolean {
  const texts = mutate(folder, mutation);
  const originals = [...texts.keys()].map((file) => [file, readFileSync(join(folder, file))] as const);
  for (const [file, text] of texts) writeFileSync(join(folder, file), text);
  const [{ fullName, status }] = runTests(folder, [mutation.test]);
  for (const [file, bytes] of originals) writeFileSync(join(folder, file), bytes);
  const caught = status === 'failed';
  print(`${String(mutation.invariant).padStart(3)}  ${mutation.broken}`);
  print(`     ${caught ? 'caught' : 'MISSED'} by ${mutation.test[0]}: ${fullName}`);
  return caught;
}

async function tryAll(folder: string, mutations: Mutation[]): Promise<boolean> {
  for (const path of COPIED) cpSync(join(ROOT, path), join(folder, path), { recursive: true });
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'), 'junction');
  for (const mutation of mutations) mutate(folder, mutation);

  notify('Checking that the tests pass on the source as it is.');
  const tests = mutations.map(({ test }) => test);
  const failing = runTests(folder, tests).find(({ status }) => status !== 'passed');
  if (failing !== undefined) throw new Error(`"${failing.fullName}" fails without a mutation.`);

  let caught = 0;
  for (const mutation of mutations) {
    if (isCaught(folder, mutation)) caught++;
    // Lets an interrupt be heard.
    await setImmediate();
  }
  print(`\n${caught} of ${formatCount(mutations.length, 'mutation')} caught.`);
  return caught === mutations.length;
}

const all = [...MUTATIONS, ...SHARING_MUTATIONS];
const numbers = [...new Set(all.map(({ invariant }) => String(invariant)))];
const { args } = new Command('npm run invariants --')
  .description('Breaks each invariant in a copy of the source, and checks that a test fails.')
  .addArgument(new Argument('[invariants...]', 'only these').choices(numbers))
  .parse();
const chosen = all.filter(({ invariant }) => args.length === 0 || args.includes(String(invariant)));

const folder = mkdtempSync(join(tmpdir(), 'untorn-invariants-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true })).on('SIGINT', () => process.exit(130));
try {
  process.exitCode = (await tryAll(folder, chosen)) ? 0 : 1;
} catch (error) {
  notify(messageOf(error));
  process.exitCode = 1;
}
