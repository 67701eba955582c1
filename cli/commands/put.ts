import type { Command } from 'commander';
import { Destination } from '../destination.js';
import { addCreationOptions, type StoreFlags } from '../options.js';
import { parseKey, parseValue } from '../rows/notation.js';
import { putRow } from '../rows/row-entry.js';
import { type AnyTree, closeAfter } from '../store-access.js';

interface PutFlags extends StoreFlags {
  text?: boolean;
}

export function addPutCommand(program: Command): void {
  const command = program
    .command('put')
    .description('store a value under a key')
    .argument('<store>', 'folder of the store, made if it is missing')
    .argument('<key>', 'text; hex if keys are binary; JSON or text if they are ordered')
    .argument('<value>', 'JSON or text; hex if values are binary')
    .option('--text', 'take the value as text, even if it looks like JSON or hex');
  addCreationOptions(command).action(runPut);
}

function runPut(directory: string, keyText: string, valueText: string, flags: PutFlags): Promise<void> {
  function write(tree: AnyTree): void {
    const encoding = tree.valueEncoding;
    const key = parseKey(keyText, tree.keyEncoding);
    if (flags.text) tree.putSync(key, encoding === 'binary' ? Buffer.from(valueText) : valueText);
    else if (encoding === 'utf8' || encoding === 'binary') tree.putSync(key, parseValue(valueText, encoding));
    else putRow(tree, key, parseValue(valueText, encoding));
  }
  return closeAfter(new Destination(directory, flags), (destination) => write(destination.tree(flags.tree, {}, write)));
}
