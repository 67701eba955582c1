import type { AtomicWriteSupport } from './device.js';

/** Why the device cannot write a page of this size atomically, or `undefined` if it can. */
export function atomicObstacle(support: AtomicWriteSupport, pageSize: number): string | undefined {
  if (support.limits === undefined) return support.reason;
  const { unitMin, unitMax, boundary = 0 } = support.limits;
  if (unitMax < pageSize) return `the largest atomic unit is ${unitMax} bytes, less than a page of ${pageSize}`;
  if (unitMin > pageSize) return `the smallest atomic unit is ${unitMin} bytes, more than a page of ${pageSize}`;
  if (boundary % pageSize !== 0) return `a page of ${pageSize} bytes can cross the atomic boundary of ${boundary}`;
  return undefined;
}
