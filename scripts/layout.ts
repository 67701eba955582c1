import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('..', import.meta.url));
export const DIST = join(ROOT, 'dist');
export const REPORTS = join(ROOT, 'api');

/** What users import, and its file without the suffix: under the root for the source, under `dist/` when built. */
export const ENTRY_POINTS: Record<string, string> = {
  untorn: 'src/index',
  'untorn/simulator': 'src/simulator',
  'untorn/level': 'src/level',
  'untorn/keyv': 'src/keyv',
};

export interface BuiltFile {
  path: string;
  text: string;
}
