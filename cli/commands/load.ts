import type { Command } from 'commander';
import { MAX_VALUE_SIZE } from '../../engine/page/limits.js';
import { rawTree } from '../../src/tree.js';
import { BulkWriter, replace, writeRow } from '../bulk-writer.js';
import { bulkSettings, Destination } from '../destination.js';
import { type DumpEntry, DumpParser } from '../input/dump-parser.js';
import { InputError } from '../input/input-error.js';
import { parseRows } from '../input/row.js';
import { Source } from '../input/source.js';
import { decodeText } from '../input/text.js';
import { addCreationOptions, jsonOption, type StoreFlags } from '../options.js';
import { notify } from '../output.js';
import { checkStoredKey, checkStoredValue } from '../rows/stored-bytes.js';
import { type AnyTree, closeAfter } from '../store-access.js';

/** A dump does not say what its bytes mean. */
const BYTES = { keyEncoding: 'binary', valueEncoding: 'binary' } as const;

/** LMDB's main database has a record for each named one, of this size on 64 and on 32 bits. */
const DATABASE_RECORD_SIZES = [48, 28];

export function addLoadCommand(program: Command): void {
  const command = program
    .command('load')
    .description("store what LMDB's mdb_dump or `untorn dump` wrote; new trees are binary unless told otherwise")
    .argument('<store>', 'folder of the store, made if it is missing')
    .argument('<file>', 'file to read, or - for standard input');
  addCreationOptions(command).addOption(jsonOption()).action(runLoad);
}

async function runLoad(directory: string, file: string, flags: StoreFlags): Promise<void> {
  const writer = await closeAfter(await Source.open(file), (source) =>
    closeAfter(new Destination(directory, flags, bulkSettings()), (destination) =>
      loadDump(source, destination, flags.tree),
    ),
  );
  writer.report('Loaded', flags.json);
}

async function loadDump(source: Source, destination: Destination, onlyTree: string | undefined): Promise<BulkWriter> {
  const text = decodeText(source, { encoding: 'utf-8', onNotice: notify });
  const writer = new BulkWriter(source);
  let lmdbMain: AnyTree | undefined;
  let fromLmdb = false;

  await writer.drain('Loading', parseRows(text, new DumpParser(MAX_VALUE_SIZE, notify)), (runs) => {
    for (const { line, value: run } of runs) {
      if (onlyTree !== undefined && run.section > 1) {
        throw new InputError(line, 'A second database starts here, and --tree names one tree. Drop --tree.');
      }
      const tree = destination.tree(onlyTree ?? run.database, BYTES, (trial) => {
        if (run.entries.length > 0) writeRow(trial, run.entries[0], putBytes);
      });
      writer.store(tree, run.entries, putBytes);
      if (!run.fromLmdb || onlyTree !== undefined) continue;
      fromLmdb = true;
      if (run.database === undefined) lmdbMain = tree;
      else if (lmdbMain && removeDatabaseRecord(lmdbMain, run.database)) writer.uncount();
    }
  });
  if (fromLmdb && !lmdbMain) {
    notify("This dump lacks LMDB's main database. To copy that too, load `(mdb_dump FOLDER && mdb_dump -a FOLDER)`.");
  }
  return writer;
}

/** Removes LMDB's own record of a named database from the copy of its main one, and tells whether it was there. */
function removeDatabaseRecord(main: AnyTree, database: string): boolean {
  const [tree, key] = [rawTree(main), Buffer.from(database)];
  return DATABASE_RECORD_SIZES.includes(tree.get(key)?.length ?? 0) && tree.deleteSync(key);
}

function putBytes(tree: AnyTree, { key, value }: DumpEntry): boolean {
  checkStoredKey(tree, key);
  checkStoredValue(tree, value);
  return replace(rawTree(tree), key, value);
}
