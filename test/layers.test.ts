import { readdirSync, readFileSync } from 'node:fs';
import { posix, resolve, sep } from 'node:path';
import { expect, it } from 'vitest';

const ROOT = resolve(import.meta.dirname, '..');
const MOST_FILES = 16;
/** Folders whose files are all of one kind, so that their number costs a reader nothing. */
const PLAIN_LISTS = ['cli/commands'];
/** The package's entry points, which stay side by side and are not counted. */
const ENTRY_POINTS = ['src/index.ts', 'src/keyv.ts', 'src/level.ts', 'src/simulator.ts'];

/** Lowest first. A file belongs to the longest entry that its path starts with, and imports from no later one. */
const LAYERS = [
  'base',
  'device',
  'wal',
  'engine/page',
  'engine/disk',
  'engine/cache',
  'engine/transaction',
  'engine/tree',
  'engine/checkpoint',
  'engine',
  'recovery',
  'upkeep',
  'sharing/board',
  'sharing/reading',
  'sharing/writing',
  'sharing',
  'src',
  'cli',
  'bench',
];

/** The same within a layer. What is in no entry, as the files that the parts share, is not ordered. */
const PARTS = [
  ['device/real/system', 'device/real/files', 'device/real/locks', 'device/real/threads', 'device/real'],
  ['upkeep/inspect', 'upkeep/salvage'],
  ['cli/rows', 'cli/input', 'cli/demo', 'cli/commands'],
];

const files = [...LAYERS.filter((layer) => !layer.includes('/')), 'scripts'].flatMap((folder) =>
  readdirSync(resolve(ROOT, folder), { recursive: true, encoding: 'utf8' })
    .map((name) => posix.join(folder, ...name.split(sep)))
    .filter((file) => /\.[cm]?[jt]s$/.test(file) && !/node_modules|\/\./.test(file)),
);

/** Finds static, dynamic and type imports, re-exports, and both of JSDoc's forms. */
function targetsIn(source: string) {
  return Array.from(source.matchAll(/\b(?:from|import)\s*\(?\s*['"]([^'"\n]+)['"]/g), ([, target]) => target);
}

const imports = files.flatMap((file) =>
  targetsIn(readFileSync(resolve(ROOT, file), 'utf8')).map((target) => ({ file, target })),
);

const local = imports
  .filter(({ target }) => target.startsWith('.'))
  .map(({ file, target }) => {
    const path = posix.join(posix.dirname(file), target);
    return { file, target: files.includes(path) ? path : path.replace(/js$/, 'ts') };
  });

function placeIn(order: string[], file: string) {
  const [longest] = order.filter((folder) => file.startsWith(`${folder}/`)).sort((a, b) => b.length - a.length);
  return order.indexOf(longest);
}

function cyclesIn(edges: typeof local) {
  const cycles: string[] = [];
  const done = new Set<string>();
  const visit = (file: string, path: string[]) => {
    if (path.includes(file)) cycles.push([...path.slice(path.indexOf(file)), file].join(' -> '));
    if (path.includes(file) || done.has(file)) return;
    for (const edge of edges) if (edge.file === file) visit(edge.target, [...path, file]);
    done.add(file);
  };
  for (const { file } of edges) visit(file, []);
  return cycles;
}

it('sees every form of import, and a cycle', () => {
  const source = `import type { A } from './a.js'; export * from './b.js'; import './c.js'; await import('./d.js');
    /** @import { E } from './e.js' */ /** @type {import('./f.js').F} */`;
  expect(targetsIn(source).join(' ')).toBe('./a.js ./b.js ./c.js ./d.js ./e.js ./f.js');
  expect(cyclesIn(['ab', 'bc', 'cb'].map(([file, target]) => ({ file, target })))).toEqual(['b -> c -> b']);
  expect(local.filter(({ target }) => files.includes(target)).length).toBeGreaterThan(500);
});

it('imports point down the list of layers only', () => {
  const upward = ({ file, target }) => placeIn(LAYERS, target) < 0 || placeIn(LAYERS, target) > placeIn(LAYERS, file);
  expect(local.filter(({ file }) => !file.startsWith('scripts/')).filter(upward)).toEqual([]);
});

it.each(PARTS)('imports among %s, %s and their like point down only', (...order) => {
  const ordered = local.filter(({ file }) => placeIn(order, file) >= 0);
  expect(ordered).not.toEqual([]);
  expect(ordered.filter(({ file, target }) => placeIn(order, target) > placeIn(order, file))).toEqual([]);
});

it('no file imports itself by way of others, not even for a type', () => {
  expect(cyclesIn(local)).toEqual([]);
});

it(`no folder but a plain list has more than ${MOST_FILES} source files`, () => {
  const folders = files
    .filter((file) => !ENTRY_POINTS.includes(file))
    .map((file) => posix.dirname(file))
    .filter((folder) => !PLAIN_LISTS.includes(folder));
  const sizes = [...new Set(folders)].map((name) => ({ name, size: folders.filter((other) => other === name).length }));
  expect(sizes.filter(({ size }) => size > MOST_FILES)).toEqual([]);
});

it('below src/, only device/ touches the file system', () => {
  const folders = imports.filter(({ target }) => /^(node:)?fs\b/.test(target)).map(({ file }) => file.split('/')[0]);
  expect(new Set(folders.filter((folder) => !['src', 'cli', 'bench', 'scripts'].includes(folder)))).toEqual(
    new Set(['device']),
  );
});
