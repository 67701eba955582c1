import type { UntornError } from '../../../base/error.js';
import type { Operation } from '../../device.js';
import { ioError } from '../../io-error.js';
import { perform } from './operations.js';

const ACTIONS: Record<Operation['kind'], string> = {
  write: 'write',
  sync: 'sync',
  truncate: 'resize',
  remove: 'remove',
  syncFolder: 'sync the folder',
};

export function operationError(operation: Operation, cause: unknown): UntornError {
  return ioError(ACTIONS[operation.kind], 'file' in operation ? operation.file.path : operation.path, cause);
}

/** Performs one operation on the calling thread, and fails as the device interface promises. */
export function performHere(operation: Operation): void {
  try {
    perform(operation);
  } catch (cause) {
    throw operationError(operation, cause);
  }
}
