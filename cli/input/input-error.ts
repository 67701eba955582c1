import { CommandFailure } from '../failure.js';
import { formatNumber } from '../format.js';

const EXCERPT_LENGTH = 60;

/** Input that is broken or ambiguous at a line. `problem` is whole sentences: the cause, then what settles it. */
export class InputError extends CommandFailure {
  constructor(
    readonly line: number,
    readonly problem: string,
  ) {
    super(`line ${line}: ${problem}`);
  }
}

/** A row that passed the size limit before it ended. */
export function rowTooLarge(line: number, limit: number): InputError {
  return new InputError(line, `The row is longer than the limit of ${formatNumber(limit)} bytes.`);
}

/** Quotes the start of the user's text for a message. */
export function excerpt(text: string): string {
  return JSON.stringify(text.length > EXCERPT_LENGTH ? `${text.slice(0, EXCERPT_LENGTH)}…` : text);
}
