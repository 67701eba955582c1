import type { Command } from 'commander';
import { jsonOption, type StoreFlags, textOption, treeOption } from '../options.js';
import { coloursFor, notify, printRaw } from '../output.js';
import { addBoundOptions, type BoundFlags, parseBounds } from '../range-options.js';
import { formatEntry, formatRemoval } from '../rows/export-line.js';
import { showKey, showValue } from '../rows/notation.js';
import { type AnyTree, closeAfter, existingTree, openToRead } from '../store-access.js';

type WatchFlags = StoreFlags & BoundFlags;

export function addWatchCommand(program: Command): void {
  const command = program
    .command('watch')
    .description('print changes as they come, until interrupted')
    .argument('<store>', 'folder of a store that its programs open with shared: true');
  addBoundOptions(command).addOption(textOption()).addOption(treeOption()).addOption(jsonOption()).action(runWatch);
}

function runWatch(directory: string, flags: WatchFlags): Promise<void> {
  return closeAfter(openToRead(directory, { shared: true }), async (store) => {
    const tree = existingTree(store, flags.tree);
    const changes = tree.watch(parseBounds(flags, tree));
    const stop = (): void => void changes.return?.();
    process.once('SIGINT', stop).once('SIGTERM', stop);
    notify(`Watching ${directory}. Ctrl+C ends it.`);
    for await (const { keys } of changes) {
      const lines = keys?.map((key) => describeChange(tree, key, flags)) ?? [describeUnknown(flags)];
      if (!(await printRaw(`${lines.join('\n')}\n`))) break;
    }
  });
}

/** The key with the value that it has by now. */
function describeChange(tree: AnyTree, key: unknown, { json, text }: WatchFlags): string {
  const value = tree.get(key);
  if (json) return value === undefined ? formatRemoval(tree, key) : formatEntry(tree, key, value);
  const shown = coloursFor().cyan(showKey(key, tree.keyEncoding, text));
  return value === undefined ? `delete\t${shown}` : `put\t${shown}\t${showValue(value, tree.valueEncoding, text)}`;
}

function describeUnknown({ json }: WatchFlags): string {
  return json ? '{"unknown":true}' : 'unknown\tAny key of the range may have changed.';
}
