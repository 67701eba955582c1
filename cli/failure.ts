import { UntornError } from '../base/error.js';
import { coloursFor, escapeControls } from './output.js';

/** The exit status when a command failed, found damage or missed its key. */
export const FAILED = 1;
/** The exit status when the command line itself was wrong. */
export const WRONG_USAGE = 2;

/** A command could not do its job, for a reason that the message gives in full. */
export class CommandFailure extends Error {}

/** The arguments make no sense, in a way that only the command can see. */
export class UsageError extends Error {}

/** Prints an error and gives the exit status for it. Only a bug of ours gets a stack trace. */
export function reportFailure(error: unknown): number {
  const lines = isExpected(error)
    ? [describe(error)]
    : String(error instanceof Error ? error.stack : error).split('\n');
  process.stderr.write(`${coloursFor(process.stderr).red('error:')} ${lines.map(escapeControls).join('\n')}\n`);
  return error instanceof UsageError ? WRONG_USAGE : FAILED;
}

/** Whether an error comes from the user, the store or the system, and so is no bug of ours. */
export function isExpected(error: unknown): error is Error {
  const ours = error instanceof UntornError || error instanceof CommandFailure || error instanceof UsageError;
  return ours || (error instanceof Error && 'syscall' in error);
}

/** An error's message, with its code if it is the library's. */
export function describe(error: Error): string {
  return error instanceof UntornError ? `${error.message} (${error.code})` : error.message;
}

/** Makes a closed pipe a quiet end, and any other failure to write the result an error. */
export function watchOutput(): void {
  process.stdout.off('error', onOutputError).on('error', onOutputError);
  process.stderr.off('error', ignore).on('error', ignore);
}

function onOutputError(error: NodeJS.ErrnoException): void {
  if (error.code === 'EPIPE') return;
  process.exitCode = reportFailure(new CommandFailure(`Cannot write to standard output: ${error.message}.`));
}

function ignore(): void {}
