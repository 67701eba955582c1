import { posix, win32 } from 'node:path';
import { check } from './options.js';

/** The device has one root, which every Windows drive and share stands for: `C:\db\data` is `/db/data`. */
export function canonicalPath(path: string): string {
  check(typeof path === 'string' && win32.isAbsolute(path), 'path', 'an absolute path', path);
  const slashed = path.startsWith('/') ? path : `/${path.slice(win32.parse(path).root.length).replaceAll('\\', '/')}`;
  return posix.resolve(slashed);
}

/** The names that lead from the root to a path. */
export function namesOf(path: string): string[] {
  const canonical = canonicalPath(path);
  return canonical === '/' ? [] : canonical.slice(1).split('/');
}
