import { existsSync, readFileSync } from 'node:fs';
import { Command, CommanderError } from 'commander';
import { reportFailure, WRONG_USAGE, watchOutput } from './failure.js';
import { escapeControls } from './output.js';

/** Adds one command to the program. It ends badly by throwing, or by setting `process.exitCode`. */
export type AddCommand = (program: Command) => void;

/** Runs one command line and leaves its status in `process.exitCode`. Never exits, so that stores get closed. */
export async function runProgram(args: readonly string[], commands: readonly AddCommand[]): Promise<void> {
  const program = new Command('untorn')
    .description('An embedded, ordered key-value store that survives torn writes.')
    .version(packageVersion())
    .exitOverride()
    .showHelpAfterError('Add --help to see the usage.')
    .configureOutput({ outputError: (text, write) => write(text.split('\n').map(escapeControls).join('\n')) });
  for (const addCommand of commands) addCommand(program);

  watchOutput();
  try {
    await program.parseAsync(args, { from: 'user' });
  } catch (error) {
    // Commander has printed its own message by now, and also throws after --help and --version.
    if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : WRONG_USAGE;
    else process.exitCode = reportFailure(error);
  }
}

function packageVersion(): string {
  // The build lies one folder deeper than the source.
  const besideSource = new URL('../package.json', import.meta.url);
  const path = existsSync(besideSource) ? besideSource : new URL('../../package.json', import.meta.url);
  const manifest: { version: string } = JSON.parse(readFileSync(path, 'utf8'));
  return manifest.version;
}
