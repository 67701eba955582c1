/** Feeds the 'msgpack' reader mutated bytes. It must give a value or a typed error, quickly and from those bytes only. */
import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { viewOf } from '../../base/bytes.js';
import { VALUE_CODECS } from '../../src/encodings/encodings.js';
import { anyValue, encode, oracle, portrait } from './samples.js';

const LONGEST_INPUT = 1 << 16;
/** Processor time, so that a busy machine does not count. It leaves room for a full garbage collection. */
const MOST_MICROSECONDS = 2_000_000;
const MOST_MEMORY_GROWTH = 512 * 2 ** 20;
const INPUTS_IN_ROUND = 5000;

// biome-ignore format: a list
const TELLING_BYTES = [
  '00', '40', '7f', '80', '81', '8f', '91', '9f', 'a0', 'bf', 'c1', 'c6ffffffff', 'c9ffffffff', 'cb', 'dbffffffff',
  'dcffff', 'ddffffffff', 'dd0000ffff', 'deffff', 'dfffffffff', 'd40000', 'd47240', 'd4724091a161', 'd46500', 'd47300',
  'd47800', 'c70074', 'c70274', 'd842', 'd6ff', 'd662', 'd669', 'd670', 'a95f5f70726f746f5f5f', 'eda080', 'f4908080',
].map((hex) => Buffer.from(hex, 'hex'));

/** Often enough, unchanged, to be given compiled readers. */
const ROWS = [
  { id: 70_000, name: 'Zoë', on: true, at: { x: 0.5, y: 300 }, tags: ['a', 'b'], text: 'a sentence. '.repeat(6) },
  { id: 1, name: 'twenty characters...', off: false, at: { x: 1, z: 2.5 }, tags: [], text: 'Привет 語 😀'.repeat(3) },
];

const page = Buffer.alloc(LONGEST_INPUT + 64);
const view = viewOf(page);

function outcomeOf(bytes, neighbour) {
  page.fill(neighbour, 0, bytes.length + 64).set(bytes, 7);
  try {
    return { kind: 'values', value: VALUE_CODECS.msgpack.read(page, 7, 7 + bytes.length, view) };
  } catch (error) {
    if (error.code === 'UNTORN_UNSUPPORTED_FORMAT') return { kind: 'unknownExtensions' };
    // A tree reports this one as UNTORN_CORRUPT.
    if (/not a MessagePack value/.test(error.message)) return { kind: 'malformed' };
    throw error;
  }
}

function mutate(bytes, corpus, below) {
  const at = below(bytes.length + 1);
  const splice = (removed, ...pieces) =>
    Buffer.concat([bytes.subarray(0, at), ...pieces, bytes.subarray(at + removed)]);
  const telling = TELLING_BYTES[below(TELLING_BYTES.length)];
  const mutations = [
    () => splice(1, Buffer.of(below(256))),
    () => splice(1, Buffer.of(bytes[at] ^ (1 << below(8)))),
    () => splice(1 + below(8)),
    () => bytes.subarray(0, at),
    () => splice(below(2) * telling.length, telling),
    () => splice(0, Buffer.alloc(telling.length * (below(200) === 0 ? below(20_000) : below(8)), telling)),
    () => splice(below(4), corpus[below(corpus.length)].subarray(below(4), below(200))),
  ];
  return mutations[below(mutations.length)]().subarray(0, LONGEST_INPUT);
}

function check(bytes) {
  const before = process.cpuUsage();
  const outcome = outcomeOf(bytes, 0x01);
  const { user, system } = process.cpuUsage(before);
  if (user + system > MOST_MICROSECONDS) throw new Error(`Reading took ${user + system} µs.`);
  const again = outcomeOf(bytes, 0xa1);
  // Comparing takes more of the stack than reading, and a long input can be nested deep.
  const isSame = bytes.length > 500 || isDeepStrictEqual(portrait(outcome.value), portrait(again.value));
  if (again.kind !== outcome.kind || !isSame) throw new Error('The outcome depends on bytes outside the value.');
  return outcome.kind;
}

/** Adds the outcomes of one round of inputs to `tally`. */
export function fuzzRound(seed, tally = { values: 0, malformed: 0, unknownExtensions: 0 }) {
  let state = seed;
  const below = (bound) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return Math.floor((state / 2 ** 32) * bound);
  };
  const rows = ROWS.map((row) => encode(row));
  const corpus = fc.sample(anyValue, { seed, numRuns: 40 }).map(oracle.encode);
  tally.firstMemory ??= process.memoryUsage.rss();
  for (let i = 0; i < INPUTS_IN_ROUND; i++) {
    outcomeOf(rows[i % 2], 0);
    let bytes = below(3) === 0 ? rows[below(2)] : corpus[below(corpus.length)];
    for (let left = 1 + below(3); left > 0; left--) bytes = mutate(bytes, corpus, below);
    try {
      tally[check(bytes)]++;
    } catch (cause) {
      throw new Error(`Seed ${seed}, input ${i}: ${bytes.subarray(0, 500).toString('hex')}`, { cause });
    }
  }
  if (process.memoryUsage.rss() - tally.firstMemory > MOST_MEMORY_GROWTH)
    throw new Error(`Seed ${seed}: memory grows.`);
  if (Object.keys(Object.prototype).length > 0) throw new Error(`Seed ${seed}: Object.prototype has changed.`);
  return tally;
}
