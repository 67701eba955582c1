import { type Command, Option } from 'commander';
import { rawTree } from '../../src/tree.js';
import { CommandFailure } from '../failure.js';
import { formatCount } from '../format.js';
import { type StoreFlags, treeOption } from '../options.js';
import { escapeControls, notify, printPieces } from '../output.js';
import { type Counted, withOutputProgress } from '../progress.js';
import { DATA_END, type DumpFormat, formatBytesLine, formatHeader } from '../rows/dump-format.js';
import {
  type AnyReader,
  type AnySnapshot,
  type AnyStore,
  atOneMoment,
  closeAfter,
  dataSize,
  existingTree,
  mentionNamedTrees,
  openToRead,
} from '../store-access.js';

interface DumpFlags extends StoreFlags {
  all?: boolean;
  print?: boolean;
}

const LMDB_MAX_KEY_SIZE = 511;
const MEBIBYTE = 1024 * 1024;

export function addDumpCommand(program: Command): void {
  program
    .command('dump')
    .description("write the stored bytes in the text format of LMDB's mdb_dump")
    .argument('<store>', 'folder of the store')
    .addOption(treeOption())
    .addOption(new Option('-a, --all', 'write every tree').conflicts('tree'))
    .option('-p, --print', 'keep printable ASCII readable, instead of writing all in hex')
    .action(runDump);
}

function runDump(directory: string, flags: DumpFlags): Promise<void> {
  return closeAfter(openToRead(directory), (store) =>
    atOneMoment(store, async (snapshot) => {
      const names = flags.all ? allNames(snapshot) : [flags.tree];
      const trees = names.map((name) => existingTree(snapshot, name));
      const unfit = names.find((name) => name !== undefined && escapeControls(name) !== name);
      if (unfit) throw new CommandFailure(`The format cannot carry the tree name "${unfit}". Use \`untorn export\`.`);
      if (!flags.all && flags.tree === undefined) mentionNamedTrees(store, '--all dumps them too');

      const format = flags.print ? 'print' : 'bytevalue';
      const mapSize = estimateMapSize(store, trees);
      await withOutputProgress('Dumping', trees, (counted) =>
        printPieces(sections(snapshot, names, format, mapSize, counted)),
      );
    }),
  );
}

/** `undefined` is the main tree, which is left out where it is empty and not the only one. */
function allNames(store: AnySnapshot): (string | undefined)[] {
  const names = store.treeNames();
  return names.length > 0 && store.count({ limit: 1 }) === 0 ? names : [undefined, ...names];
}

function* sections(
  store: AnySnapshot,
  names: (string | undefined)[],
  format: DumpFormat,
  mapSize: number,
  counted: Counted,
): Generator<string> {
  let unfitKeys = 0;
  let expiring = 0;
  for (const name of names) {
    yield formatHeader(format, name, mapSize);
    const tree = rawTree(existingTree(store, name));
    for (const [key, value] of counted(tree.entries())) {
      if (tree.expiresAt(key) !== undefined) expiring++;
      if (key.length === 0 || key.length > LMDB_MAX_KEY_SIZE) unfitKeys++;
      yield* formatBytesLine(format, key);
      yield* formatBytesLine(format, value);
    }
    yield `${DATA_END}\n`;
  }
  if (expiring > 0) {
    notify(`The format has no place for the ${formatCount(expiring, 'deadline')} here. \`untorn export\` keeps them.`);
  }
  if (unfitKeys === 0) return;
  const keys = formatCount(unfitKeys, 'key is', 'keys are');
  notify(`${keys} empty or longer than ${LMDB_MAX_KEY_SIZE} bytes. \`untorn load\` takes such keys; LMDB does not.`);
}

/**
 * mdb_load fails once its map is full, and unused map costs only address space. So this allows for half-empty
 * pages, for their copies, and for whole keys where a page here stores their common prefix once.
 */
function estimateMapSize(store: AnyStore, trees: AnyReader[]): number {
  const entries = trees.reduce((sum, tree) => sum + tree.count(), 0);
  return (Math.ceil((4 * dataSize(store) + 3 * LMDB_MAX_KEY_SIZE * entries) / MEBIBYTE) + 16) * MEBIBYTE;
}
