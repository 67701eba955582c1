import { wrongArgument } from '../arguments.js';
import { deadlineOf } from '../expiry/deadline.js';
import type { BatchOperation } from '../types.js';

export interface ReadOperation<K, V> {
  type: 'put' | 'delete';
  key: K;
  value: V;
  deadline: number | undefined;
}

/** All are read first, since encoding a value may run code of the caller's that reuses the array or its objects. */
export function readBatch<K, V>(
  operations: readonly BatchOperation<K, V>[],
  date: () => number,
): ReadOperation<K, V>[] {
  if (!Array.isArray(operations)) throw wrongArgument('A batch', 'an array of operations', operations);
  const read: ReadOperation<K, V>[] = [];
  for (let i = 0; i < operations.length; i++) {
    const { type, key, value, ttl, expiresAt } = operations[i] ?? {};
    if (type !== 'put' && type !== 'delete') {
      throw wrongArgument(`The type of operation ${i} in a batch`, '"put" or "delete"', type);
    }
    read.push({ type, key, value, deadline: type === 'put' ? deadlineOf(ttl, expiresAt, date) : undefined });
  }
  return read;
}
