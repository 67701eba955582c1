/** From what a caller says about an entry's expiry to its deadline. */
import { isDate } from 'node:util/types';
import { invalidArgument } from '../../base/error.js';
import { NEVER } from '../../engine/deadlines.js';
import { wrongArgument } from '../arguments.js';

/** The last moment that a `Date` can hold. */
const LATEST = 8.64e15;

export function deadlineOf(ttl: unknown, expiresAt: unknown, date: () => number): number | undefined {
  if (expiresAt === undefined) {
    if (ttl === undefined) return undefined;
    if (typeof ttl === 'number' && ttl >= 0) return storable(Math.floor(date()) + ttl);
    throw wrongArgument('The option ttl', 'a number of milliseconds, at least 0', ttl);
  }
  if (ttl !== undefined) throw invalidArgument('An entry takes a ttl or an expiresAt. Leave one of them out.');
  const time = isDate(expiresAt) ? Date.prototype.getTime.call(expiresAt) : expiresAt;
  if (typeof time === 'number' && !Number.isNaN(time)) return storable(time);
  throw wrongArgument('The option expiresAt', 'a valid Date or epoch milliseconds', time);
}

/** Anything else is let pass: programs written for 1.0 may pass a third argument, such as Level's `{ sync: true }`. */
export function parsePutOptions(options: unknown, date: () => number): number | undefined {
  const { ttl, expiresAt } = (options ?? {}) as { ttl?: unknown; expiresAt?: unknown };
  return deadlineOf(ttl, expiresAt, date);
}

function storable(time: number): number | undefined {
  return time === NEVER ? undefined : Math.min(LATEST, Math.max(0, Math.ceil(time)));
}
