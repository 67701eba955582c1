// Native modules cost milliseconds to load and may be missing, so each is loaded at its first use.

import { createRequire } from 'node:module';

/** @typedef {typeof import('koffi')} Koffi */

/** @type {string | undefined} */
let borrowedHome;

/**
 * The file from which packages are looked for. A bundle in CommonJS has no `import.meta`.
 *
 * @returns {string}
 */
export function home() {
  return borrowedHome ?? import.meta.url ?? __filename;
}

/**
 * For an I/O thread, whose code is in no file.
 *
 * @param {string} file
 * @returns {void}
 */
export function borrowHome(file) {
  borrowedHome = file;
}

/**
 * No bundler sees the name, so none tries to take in an addon.
 *
 * @param {string} name A package or a module of Node's.
 * @returns {unknown}
 */
export function loadModule(name) {
  return process.getBuiltinModule(name) ?? createRequire(home())(name);
}

/** @returns {Koffi} */
export function loadKoffi() {
  return /** @type {Koffi} */ (loadModule('koffi'));
}

/**
 * An error shaped like Node's own, for a call that went through koffi.
 *
 * @param {string} syscall
 * @param {number} errno
 * @returns {NodeJS.ErrnoException}
 */
export function systemError(syscall, errno) {
  // Node's own table lacks some names that matter here, EDQUOT among them.
  const names = Object.entries(loadKoffi().os.errno);
  const code = names.find(([, number]) => number === errno)?.[0] ?? `errno ${errno}`;
  return Object.assign(new Error(`${code}: ${syscall} failed`), { code, errno: -errno, syscall });
}
