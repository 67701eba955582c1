import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../../scripts/layout.js';
import { installedPackage } from './installed.js';

const { run, runTypeScript } = installedPackage();
const read = (path: string) => readFileSync(join(ROOT, path), 'utf8');

const PAGES = [...readdirSync(ROOT), ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`)].filter((name) =>
  name.endsWith('.md'),
);

const EXAMPLES = PAGES.flatMap((page) =>
  Array.from(
    read(page).matchAll(/^ *```(js|javascript|ts|typescript)\b.*\n([\s\S]*?)^ *```/gm),
    ([, language, code]) => ({
      page,
      language,
      code,
      start: code.trim().split('\n')[0],
    }),
  ),
);

/** An example that imports nothing of untorn is given `open`, and an open `db` unless it has its own. */
function asProgram(code: string) {
  if (/(from |require\()'untorn/.test(code)) return code;
  const store = /^(const|using|await using) db\b/m.test(code) ? '' : "const db = open('./store');";
  return `import { open } from 'untorn'; ${store}\n${code}`;
}

test('finds the examples of the README and the library page', () => {
  expect(EXAMPLES.map(({ page }) => page)).toEqual(expect.arrayContaining(['README.md', 'docs/library.md']));
});

test.each(EXAMPLES)('$page: $start runs, and prints what its arrows say', ({ language, code }) => {
  const name = /^const .*\brequire\(/m.test(code) ? 'program.cjs' : 'program.mjs';
  const program = asProgram(code);
  const { status, stdout, stderr } = language.startsWith('t') ? runTypeScript(program) : run(program, name);
  expect(status, stderr).toBe(0);
  const promised = Array.from(code.matchAll(/\/\/ → (.*)/g), ([, line]) => line);
  expect(stdout.split('\n')).toEqual(expect.arrayContaining(promised));
});

/** Where a page's links lead within the project, as paths from its root. */
function linksOf(page: string) {
  return Array.from(read(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g), ([, path, anchor]) => ({
    path: path ? posix.join(posix.dirname(page), path) : page,
    anchor,
  }));
}

function anchorsOf(page: string) {
  return Array.from(read(page).matchAll(/^#+ (.*)/gm), ([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

test.each(PAGES)('every link in %s leads somewhere', (page) => {
  const isBroken = ({ path, anchor }) => !existsSync(join(ROOT, path)) || (anchor && !anchorsOf(path).includes(anchor));
  expect(linksOf(page).filter(isBroken)).toEqual([]);
});

test('the package ships all that the README links to', () => {
  const { files } = JSON.parse(read('package.json'));
  const targets = linksOf('README.md').map(({ path }) => path.split('/')[0]);
  expect(['README.md', ...files]).toEqual(expect.arrayContaining(targets));
});
