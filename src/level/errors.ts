import { type ErrorCode, UntornError } from '../../base/error.js';

const LEVEL_CODES: Partial<Record<ErrorCode, string>> = {
  UNTORN_LOCKED: 'LEVEL_LOCKED',
  UNTORN_CORRUPT: 'LEVEL_CORRUPTION',
  UNTORN_IO: 'LEVEL_IO_ERROR',
  UNTORN_DISK_FULL: 'LEVEL_IO_ERROR',
  UNTORN_READ_ONLY: 'LEVEL_READONLY',
  UNTORN_KEY_TOO_LARGE: 'LEVEL_INVALID_KEY',
  UNTORN_VALUE_TOO_LARGE: 'LEVEL_INVALID_VALUE',
  UNTORN_CLOSED: 'LEVEL_DATABASE_NOT_OPEN',
};

/** Throws the error under Level's code for it, with the original as its cause, or as it is if Level has no such code. */
export function throwForLevel(error: unknown): never {
  if (!(error instanceof UntornError)) throw error;
  const code = LEVEL_CODES[error.code];
  throw code === undefined ? error : Object.assign(new Error(error.message, { cause: error }), { code });
}

export function forLevel<T>(action: () => T): T {
  try {
    return action();
  } catch (error) {
    throwForLevel(error);
  }
}
