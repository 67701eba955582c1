/** The package's JavaScript. It is bundled because Node's loader takes about a millisecond for each file. */
import { readFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { type BuildOptions, build, type Plugin } from 'esbuild';
import { type BuiltFile, DIST, ENTRY_POINTS, ROOT } from '../layout.js';

const COMMON = {
  absWorkingDir: ROOT,
  outdir: DIST,
  bundle: true,
  packages: 'external',
  format: 'esm',
  platform: 'node',
  target: 'node20.19',
  sourcemap: true,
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
    (_, names: string, module: string) =>
      `const ${names.replaceAll(' as ', ': ')} = process.getBuiltinModule(${module});`,
  );
}

/** Node could require the module itself, but TypeScript's older settings let CommonJS import only CommonJS. */
function commonJsEntry(name: string): BuiltFile {
  return { path: join(DIST, `${name}.cjs`), text: `module.exports = require('./${basename(name)}.js');\n` };
}

export async function bundle(): Promise<BuiltFile[]> {
  const results = await Promise.all([
    build({
      ...COMMON,
      entryPoints: [...Object.values(ENTRY_POINTS), 'cli/main'].map((name) => ({ in: `${name}.ts`, out: name })),
      splitting: true,
      chunkNames: 'src/[name]-[hash]',
      plugins: [libraryInOneChunk],
    }),
    // The library's chunk starts the I/O thread from the file beside it.
    build({ ...COMMON, entryPoints: [{ in: 'device/real/threads/worker.js', out: 'src/worker' }] }),
  ]);
  const modules = results.flatMap((result) =>
    result.outputFiles.map(({ path, text }) => ({ path, text: withoutBuiltinImports(restoreConstants(text)) })),
  );
  return [...modules, ...Object.values(ENTRY_POINTS).map(commonJsEntry)];
}
