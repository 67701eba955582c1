/** Builds `dist/`. With `--js` it leaves out the declarations, which take most of the time. */
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { DIST } from '../layout.js';
import { bundle } from './bundle.js';

const files = await bundle();
if (!process.argv.includes('--js')) files.push(...(await import('./declarations.js')).extractInterface().declarations);

// Only now that all is made: a failed build leaves the last one in place.
rmSync(DIST, { recursive: true, force: true });
for (const { path, text } of files) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text, { mode: text.startsWith('#!') ? 0o755 : 0o644 });
}
