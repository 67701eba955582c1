import { isUtf8 } from 'node:buffer';
import type { Command } from 'commander';
import { MAX_VALUE_SIZE } from '../../engine/page/limits.js';
import { Destination } from '../destination.js';
import { CommandFailure, UsageError } from '../failure.js';
import { HEAP_ROW_LIMIT } from '../input/input-error.js';
import { putRow } from '../input/row-entry.js';
import { Source } from '../input/source.js';
import { addCreationOptions, type StoreFlags } from '../options.js';
import { parseKey, parseValue } from '../rows/notation.js';
import { type AnyTree, closeAfter } from '../store-access.js';

interface PutFlags extends StoreFlags {
  stdin?: boolean;
}

export function addPutCommand(program: Command): void {
  const command = program
    .command('put')
    .description('store a value under a key')
    .argument('<store>', 'folder of the store, made if it is missing')
    .argument('<key>', 'text; hex if keys are binary; JSON or text if they are ordered')
    .argument('[value]', 'JSON or text; hex if values are binary')
    .option('--stdin', 'read the value from standard input; binary values are its bytes')
    .option('--text', 'take the value as text, even if it looks like JSON or hex');
  addCreationOptions(command).action(runPut);
}

async function runPut(directory: string, keyText: string, typed: string | undefined, flags: PutFlags): Promise<void> {
  if (typed !== undefined && flags.stdin)
    throw new UsageError('Give the value as an argument or with --stdin, not both.');
  if (typed === undefined && !flags.stdin) {
    throw new UsageError("missing required argument 'value'. To read it from standard input, add --stdin.");
  }
  // Read before the store is opened: the command that feeds the pipe may be reading that very store.
  const input = typed ?? (await closeAfter(await Source.open('-'), (source) => source.readAll(MAX_VALUE_SIZE)));

  function write(tree: AnyTree): void {
    const encoding = tree.valueEncoding;
    const key = parseKey(keyText, tree.keyEncoding);
    if (encoding === 'binary') {
      tree.putSync(
        key,
        typeof input !== 'string' ? input : flags.text ? Buffer.from(input) : parseValue(input, encoding),
      );
    } else if (flags.text || encoding === 'utf8') tree.putSync(key, textOf(input));
    else if (flags.stdin && input.length === 0) {
      throw new CommandFailure('Standard input is empty. To store empty text, add --text.');
    } else putRow(tree, key, parseValue(textOf(input), encoding));
  }
  await closeAfter(new Destination(directory, flags), (destination) => write(destination.tree(flags.tree, {}, write)));
}

function textOf(input: string | Buffer): string {
  if (typeof input === 'string') return input;
  if (input.length <= HEAP_ROW_LIMIT && isUtf8(input)) return input.toString();
  const problem = isUtf8(input) ? "is too long for Node's heap as text" : 'is not UTF-8';
  throw new CommandFailure(`Standard input ${problem}. Any bytes fit a new tree with --value-encoding binary.`);
}
