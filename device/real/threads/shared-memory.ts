/**
 * Memory that the I/O threads can read. It is reused, because it is freed only once every thread that has seen it
 * collects garbage, and an I/O thread seldom needs to.
 */
const KEPT_OF_EACH_SIZE = 8;

const spare = new Map<number, Buffer[]>();

export function allocateShared(size: number): Buffer {
  return spare.get(size)?.pop()?.fill(0) ?? Buffer.from(new SharedArrayBuffer(size));
}

export function freeShared(memory: Buffer): void {
  const kept = spare.get(memory.length) ?? [];
  if (kept.length < KEPT_OF_EACH_SIZE) kept.push(memory);
  spare.set(memory.length, kept);
}
