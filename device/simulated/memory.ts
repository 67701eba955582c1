const MAX_SPARE_BYTES = 32 * 1024 * 1024;

/**
 * Buffers of dead volumes, oldest first. A crash tester opens a store after every cut, often on a new device, and
 * would otherwise spend its time collecting megabytes of garbage. A buffer is zeroed, so no run can tell.
 */
const spare: Buffer[] = [];
let spareBytes = 0;

const allocated = new WeakSet<ArrayBufferLike>();

export function allocate(size: number): Buffer {
  const index = spare.findIndex((buffer) => buffer.length === size);
  if (index >= 0) {
    spareBytes -= size;
    return spare.splice(index, 1)[0].fill(0);
  }
  const buffer = Buffer.alloc(size);
  allocated.add(buffer.buffer);
  return buffer;
}

export function isAllocated(buffer: Buffer): boolean {
  return allocated.has(buffer.buffer);
}

export function recycle(buffer: Buffer): void {
  if (buffer.length < 4096) return;
  spare.push(buffer);
  spareBytes += buffer.length;
  while (spareBytes > MAX_SPARE_BYTES) spareBytes -= spare.shift()?.length ?? 0;
}
