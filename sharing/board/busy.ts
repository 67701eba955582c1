import { UntornError } from '../../base/error.js';

export function busyError(folder: string, busyTimeout: number): UntornError {
  return new UntornError(
    'UNTORN_BUSY',
    `Another sharer has kept the store at ${folder} busy for ${busyTimeout} ms, and this call has changed nothing. ` +
      'It may be in a long transaction, or stopped. Try again, or raise the option busyTimeout.',
  );
}

export function ownThreadError(folder: string): UntornError {
  return new UntornError(
    'UNTORN_BUSY',
    `This thread is inside a transaction on another handle of the store at ${folder}, and would wait for itself. ` +
      'Use that handle, or make this call before or after the transaction.',
  );
}
