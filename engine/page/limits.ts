import { GIB, MIB } from '../../base/bytes.js';

export type PageSize = 8192 | 16384;
export const PAGE_SIZES: readonly PageSize[] = [8192, 16384];

export const MAX_VALUE_SIZE = 256 * MIB;

/** Records plus changed pages: all of it is in memory until the commit. */
export const MAX_TRANSACTION_SIZE = GIB;

export const MAX_STRIPES = 64;

export function maxKeySize(pageSize: number): number {
  return (pageSize / 8192) * 2000;
}

export const DEADLINE_SIZE = 8;

/** A hidden tree puts a deadline before the caller's key. Four of these fit in a page, so a branch can always split. */
export function maxStoredKeySize(pageSize: number): number {
  return maxKeySize(pageSize) + DEADLINE_SIZE;
}
