import { isNativeError } from 'node:util/types';

/** The stable reason for an {@link UntornError}. */
export type ErrorCode =
  | 'UNTORN_LOCKED'
  | 'UNTORN_BUSY'
  | 'UNTORN_SHARING_UNAVAILABLE'
  | 'UNTORN_CORRUPT'
  | 'UNTORN_NOT_FOUND'
  | 'UNTORN_NOT_A_STORE'
  | 'UNTORN_UNSUPPORTED_FORMAT'
  | 'UNTORN_NEEDS_RECOVERY'
  | 'UNTORN_KEY_TOO_LARGE'
  | 'UNTORN_VALUE_TOO_LARGE'
  | 'UNTORN_TRANSACTION_TOO_LARGE'
  | 'UNTORN_CONFLICT'
  | 'UNTORN_INVALID_ARGUMENT'
  | 'UNTORN_CLOSED'
  | 'UNTORN_READ_ONLY'
  | 'UNTORN_DISK_FULL'
  | 'UNTORN_IO'
  | 'UNTORN_ATOMIC_WRITES_UNAVAILABLE'
  | 'UNTORN_SNAPSHOT_EXPIRED';

/** A program may load several copies of the library, by `import` and by `require`. All mark their errors alike. */
const MARK = Symbol.for('untorn.error');

/** Every failure that untorn reports. Test `code`; the message is for people and may change. */
export class UntornError extends Error {
  override readonly name = 'UntornError';
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, cause?: unknown) {
    super(message, cause === undefined ? undefined : { cause });
    this.code = code;
  }

  static {
    Object.defineProperty(UntornError.prototype, MARK, { value: true });
    Object.defineProperty(UntornError, Symbol.hasInstance, {
      value(this: unknown, value: unknown): boolean {
        if (this !== UntornError) return Function.prototype[Symbol.hasInstance].call(this, value);
        return typeof value === 'object' && value !== null && MARK in value;
      },
    });
  }
}

export const SALVAGE_ADVICE = 'Restore a backup, or copy what is still readable with `untorn salvage STORE TO`.';

/** Damage found on disk. `what` names the place and the finding, with no full stop. */
export function corrupt(what: string, cause?: unknown): UntornError {
  return new UntornError('UNTORN_CORRUPT', `${what}. ${SALVAGE_ADVICE}`, cause);
}

export function invalidArgument(message: string, cause?: unknown): UntornError {
  return new UntornError('UNTORN_INVALID_ARGUMENT', message, cause);
}

export function hasCode(error: unknown, code: ErrorCode): error is UntornError {
  return error instanceof UntornError && error.code === code;
}

export function messageOf(error: unknown): string {
  // Under Jest, Node's own errors come from another realm.
  return error instanceof Error || isNativeError(error) ? error.message : String(error);
}
