import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative, resolve, sep } from 'node:path';
import { expect, it } from 'vitest';

const ROOT = resolve(import.meta.dirname, '..');
const LAYERS = ['bench', 'cli', 'src', 'upkeep', 'recovery', 'engine', 'wal', 'device', 'base'];

const imports = LAYERS.flatMap((layer) =>
  readdirSync(join(ROOT, layer), { recursive: true })
    .filter((name) => /\.[jt]s$/.test(name) && !/node_modules|^\.|\/\./.test(name))
    .flatMap((name) => {
      const file = join(ROOT, layer, name);
      const found = readFileSync(file, 'utf8').matchAll(/(?:from |import\(?\s?)'([^']+)'/g);
      return Array.from(found, ([, target]) => ({ layer, file: relative(ROOT, file), target }));
    }),
);

it('imports point down the list of folders only', () => {
  const local = imports.filter(({ target }) => target.startsWith('.'));
  const layerOf = ({ file, target }) => LAYERS.indexOf(join(dirname(file), target).split(sep)[0]);
  expect(local.length).toBeGreaterThan(100);
  expect(local.filter((entry) => layerOf(entry) < LAYERS.indexOf(entry.layer))).toEqual([]);
});

it('below src/, only device/ touches the file system', () => {
  const layers = imports.filter(({ target }) => /^(node:)?fs\b/.test(target)).map(({ layer }) => layer);
  expect(new Set(layers.filter((layer) => layer !== 'src' && layer !== 'cli' && layer !== 'bench'))).toEqual(
    new Set(['device']),
  );
});
