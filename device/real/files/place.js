// Where a name in a held folder really is, in a form that can travel to the I/O thread.

import { statSync } from 'node:fs';

/**
 * A path that must still lead to the same folder or file.
 *
 * @typedef {{ path: string, identity: string | undefined, name: string, mayBeGone: boolean }} Anchor
 */

/**
 * `route` is the path to give the system, while every anchor holds.
 *
 * @typedef {{ route: string, anchors: readonly Anchor[] }} Place
 */

/**
 * @param {Place} place
 * @returns {string} The route, if it is safe to take.
 */
export function reach({ route, anchors }) {
  for (const { path, identity, name, mayBeGone } of anchors) {
    const found = identityAt(path);
    const holds = found === undefined ? mayBeGone : found === identity;
    if (!holds) throw displaced(name);
  }
  return route;
}

/**
 * @param {string} name
 * @returns {Error} Shaped like the system's errors, so that it crosses between threads as they do.
 */
export function displaced(name) {
  return Object.assign(new Error(`${name} was moved, deleted or replaced while in use`), { code: 'DISPLACED' });
}

/**
 * @param {string} path
 * @returns {string | undefined} Nothing if the path leads nowhere.
 */
export function identityAt(path) {
  try {
    const { dev, ino } = statSync(path, { bigint: true });
    return `${dev}:${ino}`;
  } catch (error) {
    const { code } = /** @type {NodeJS.ErrnoException} */ (error);
    if (code === 'ENOENT' || code === 'ENOTDIR') return undefined;
    throw error;
  }
}
