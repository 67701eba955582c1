/** The package's JavaScript. It is bundled because Node's loader takes about a millisecond for each file. */
import { readFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { type BuildOptions, build, type Plugin } from 'esbuild';
import { type BuiltFile, DIST, ENTRY_POINTS, ROOT } from '../layout.js';
import { asCommonJs, bindings } from './common-js.js';

/** The one package that every store needs. Finding and loading it as a package would slow every start. */
const INLINED = 'crc-32';
const manifest: Record<string, object> = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));

const COMMON = {
  absWorkingDir: ROOT,
  outdir: DIST,
  bundle: true,
  external: Object.keys({
    ...manifest.dependencies,
    ...manifest.optionalDependencies,
    ...manifest.peerDependencies,
  }).filter((name) => name !== INLINED),
  format: 'esm',
  platform: 'node',
  target: 'node20.19',
  write: false,
} satisfies BuildOptions;

/**
 * esbuild makes a chunk for each set of entry points that share a module. Once they all import the whole library, it
 * stays in one chunk, and `import 'untorn'` reads two files.
 */
const libraryInOneChunk: Plugin = {
  name: 'library-in-one-chunk',
  setup(bundler) {
    const library = JSON.stringify(join(ROOT, 'src/index.ts'));
    bundler.onLoad({ filter: /\.ts$/ }, async ({ path }) => {
      if (!['src/simulator.ts', 'src/level.ts', 'src/keyv.ts', 'cli'].some((part) => path.startsWith(join(ROOT, part))))
        return undefined;
      return { contents: `${await readFile(path, 'utf8')}\nimport ${library};\n`, loader: 'ts' };
    });
  },
};

/**
 * esbuild declares all that is at the top level with `var`, whose value V8 cannot fold into the code that uses it.
 * That slows a scan by about a tenth. A name with a capital is a constant or a class, so it can be `const` again.
 */
function restoreConstants(code: string): string {
  return code.replace(/^var (?=[A-Z]\w* = )/gm, 'const ');
}

/** Importing one of Node's modules runs all of its getters, which load more modules: a fifth of the time to start. */
function withoutBuiltinImports(code: string): string {
  return code.replace(
    /^import (\{[^}]*\}) from ("node:[\w/]+");/gm,
    (_, names: string, module: string) => `const ${bindings(names)} = process.getBuiltinModule(${module});`,
  );
}

/** Puts the I/O thread's code into the library as text. */
const threadProgramInline: Plugin = {
  name: 'thread-program-inline',
  setup(bundler) {
    bundler.onLoad({ filter: /threads[\\/]program\.js$/ }, async ({ path }) => {
      const { outputFiles } = await build({
        ...COMMON,
        entryPoints: [join(dirname(path), 'worker.js')],
        // It runs as a script, and is told where its home is.
        define: { 'import.meta.url': 'undefined' },
      });
      const program = `"use strict";\n${withoutBuiltinImports(restoreConstants(outputFiles[0].text))}`;
      // In pieces, or esbuild prints it over many lines, which would then be taken for the library's own.
      return { contents: `export const THREAD_PROGRAM = ${JSON.stringify(program.split('\n'))}.join('\\n');` };
    });
  },
};

export async function bundle(): Promise<BuiltFile[]> {
  const { outputFiles, metafile } = await build({
    ...COMMON,
    entryPoints: [...Object.values(ENTRY_POINTS), 'cli/main'].map((name) => ({ in: `${name}.ts`, out: name })),
    splitting: true,
    sourcemap: true,
    metafile: true,
    chunkNames: 'src/[name]-[hash]',
    plugins: [threadProgramInline, libraryInOneChunk],
  });
  const files = outputFiles.map(({ path, text }) => ({ path, text: withoutBuiltinImports(restoreConstants(text)) }));
  return [...files, ...libraryModules(files).map(asCommonJs), ...licencesOf(Object.keys(metafile.inputs))];
}

/** The licence of each package whose code was taken in. */
function licencesOf(inputs: string[]): BuiltFile[] {
  const names = new Set(inputs.flatMap((path) => /node_modules\/([^/]+)\//.exec(path)?.[1] ?? []));
  return Array.from(names, (name) => ({
    path: join(DIST, `${name}.LICENSE`),
    text: readFileSync(join(ROOT, 'node_modules', name, 'LICENSE'), 'utf8'),
  }));
}

/** The entry points, and the chunks that they import. */
function libraryModules(files: BuiltFile[]): BuiltFile[] {
  const paths = new Set(Object.values(ENTRY_POINTS).map((name) => join(DIST, `${name}.js`)));
  return Array.from(paths.values(), (path) => {
    const file = files.find((candidate) => candidate.path === path) as BuiltFile;
    for (const [, chunk] of file.text.matchAll(/ "(\.\/[\w-]+\.js)";$/gm)) paths.add(join(dirname(path), chunk));
    return file;
  });
}
