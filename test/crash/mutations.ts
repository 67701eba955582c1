/** Each invariant of docs/design.md, broken on purpose, with the test that must then fail. */
export interface Mutation {
  /** A rule of sharing has an S before its number. */
  invariant: number | string;
  broken: string;
  /** Each replaces text that occurs exactly once in its file. */
  edits: [file: string, from: string, to: string][];
  /** A file in this folder, and the end of the test's full name. */
  test: [file: string, name: string];
}

const cuts = (name: string): Mutation['test'] => ['directed-cuts.test.ts', name];
const rules = (name: string): Mutation['test'] => ['rules.test.ts', name];
const sweeps = (name: string): Mutation['test'] => ['every-operation.test.ts', name];
const replay = (name: string): Mutation['test'] => ['replay.test.ts', `normal running gave ${name}`];

const NO_TRACE = rules('leaves no trace in what is logged or written once it is rolled back');
const TORN_CHECKPOINT = cuts('is repaired in each checkpoint under full-page-writes');
const NEW_LOG = rules('both control copies on disk describe the new log');
const REFUSES_CALLS = rules('the store refuses every call, and close writes nothing');
const WHOLE_LIFE = sweeps('a checkpoint and close loses nothing under full-page-writes');

export const MUTATIONS: Mutation[] = [
  {
    invariant: 1,
    broken: 'A synchronous commit returns without a sync',
    edits: [['src/commits.ts', 'if (!this.relaxed) log.syncTo(log.end);', '']],
    test: cuts('keeps a synchronous commit'),
  },
  {
    invariant: 1,
    broken: 'A promise resolves before its sync',
    edits: [['wal/log.ts', 'this.groups[0].end <= this.writer.synced', 'true']],
    test: cuts('keeps an asynchronous commit'),
  },
  {
    invariant: 1,
    broken: 'A full segment is left unsynced',
    edits: [
      [
        'wal/log-writer.ts',
        'this.submit(true), end: this.end, finished }',
        'this.submit(false), end: this.end, finished }',
      ],
    ],
    test: cuts('keeps an asynchronous commit that spans two segments'),
  },
  {
    invariant: 1,
    broken: 'A full segment is left unsynced by a caller that waits',
    edits: [['wal/log-writer.ts', 'this.queue.run(this.takeJob(true));', 'this.queue.run(this.takeJob(false));']],
    test: cuts('keeps a short synchronous commit that spans two segments'),
  },
  {
    invariant: 2,
    broken: 'Page writes do not wait for the log',
    edits: [['engine/cache/page-writer.ts', 'this.enqueue(job, newestChange)', 'this.enqueue(job, 0)']],
    test: cuts('finds no evicted page ahead of the log'),
  },
  {
    invariant: 2,
    broken: 'Recovery makes no fresh copy of the log',
    edits: [['recovery/recover.ts', 'if (lastSegment !== undefined)', 'if (false)']],
    test: cuts('a cut in recovery finds no page ahead of the log'),
  },
  {
    invariant: 2,
    broken: 'Recovery syncs the log again instead of copying it',
    edits: [
      [
        'device/files.ts',
        'writeFile(volume, path + FRESH_COPY_SUFFIX,',
        "return withFile(volume, path, 'write', (file) => file.sync()); (",
      ],
    ],
    test: cuts('a cut in recovery finds no page ahead of the log'),
  },
  {
    invariant: 3,
    broken: 'Eviction writes the pages of an open transaction',
    edits: [
      [
        'engine/cache/eviction.ts',
        'continue;\n      if (this.isWanted(frame)) {',
        'if (!frame?.dirty) continue;\n      if (this.isWanted(frame)) {',
      ],
      ['engine/cache/page-writer.ts', 'this.enqueue(job, newestChange)', 'this.enqueue(job, 0)'],
    ],
    test: rules('writes nothing, even when it is larger than the cache'),
  },
  {
    invariant: 3,
    broken: 'Each write inside a transaction goes to the log',
    edits: [['src/commits.ts', 'if (this.inTransaction) return;', '']],
    test: rules('writes nothing, even when it is larger than the cache'),
  },
  {
    invariant: 3,
    broken: 'The first frames of a large transaction count without its last',
    edits: [['wal/log-writer.ts', 'this.closeFrame(PART_FRAME)', 'this.closeFrame(COMMIT_FRAME)']],
    test: sweeps('spans log frames and segments leaves all of it or none'),
  },
  {
    invariant: 3,
    broken: 'A rollback keeps its records',
    edits: [['engine/transaction/transaction.ts', 'this.records.length = records;', '']],
    test: NO_TRACE,
  },
  {
    invariant: 4,
    broken: 'A link is changed without a record',
    edits: [
      [
        'engine/transaction/transaction.ts',
        'appendLink(this.records, frame.holds, link);',
        'frame.link = link; frame.dirty = true; return;',
      ],
    ],
    test: replay('without images'),
  },
  {
    invariant: 4,
    broken: 'A leaf that was being filled gets no record at the commit',
    edits: [['engine/transaction/transaction.ts', 'this.endFilling();\n      } catch', '} catch']],
    test: cuts('keeps the keys that a transaction added in order'),
  },
  {
    invariant: 4,
    broken: 'A rollback does not restore the bytes',
    edits: [['engine/transaction/earlier-versions.ts', 'frame.bytes.set(copy.bytes)', 'frame.lsn = copy.lsn']],
    test: NO_TRACE,
  },
  {
    invariant: 4,
    broken: 'A rollback does not restore the LSN',
    edits: [
      [
        'engine/transaction/earlier-versions.ts',
        'frame.bytes.set(copy.bytes)',
        'frame.bytes.set(copy.bytes.subarray(16), 16)',
      ],
    ],
    test: NO_TRACE,
  },
  {
    invariant: 4,
    broken: 'A rollback does not restore the dirty flag',
    edits: [['engine/transaction/earlier-versions.ts', 'frame.dirty = dirty;', '']],
    test: NO_TRACE,
  },
  {
    invariant: 5,
    broken: "An insert depends on the record's place in its buffer",
    edits: [
      [
        'engine/page/record.ts',
        '!fitsInGap(page, view, keyAt, length, field)',
        '(body < 8 || !fitsInGap(page, view, keyAt, length, field))',
      ],
    ],
    test: replay('without images'),
  },
  {
    invariant: 5,
    broken: 'A compressed image needs a dictionary that is not in it',
    edits: [['engine/page/image.ts', 'level: 1', 'level: 1, dictionary: page.bytes']],
    test: replay('with compressed images'),
  },
  {
    invariant: 6,
    broken: 'No image is logged',
    edits: [['engine/disk/protection.ts', 'return lastChange <= this.redoPoints.of(page);', 'return false;']],
    test: TORN_CHECKPOINT,
  },
  {
    invariant: 6,
    broken: 'A page last changed exactly at its redo point gets no image',
    edits: [['engine/disk/protection.ts', 'lastChange <= this', 'lastChange < this']],
    test: TORN_CHECKPOINT,
  },
  {
    invariant: 6,
    broken: 'Redo reads the page that an image replaces',
    edits: [['recovery/redo.ts', 'cache.claim(number)', 'cache.page(number)']],
    test: TORN_CHECKPOINT,
  },
  {
    invariant: 7,
    broken: 'A redo point is recorded without a sync of the data file',
    edits: [['engine/checkpoint/checkpointer.ts', "{ kind: 'sync', file: cache.data.file }, ", '']],
    test: cuts('keeps what a checkpoint wrote'),
  },
  {
    invariant: 7,
    broken: 'A checkpoint leaves out some dirty pages',
    edits: [['engine/checkpoint/checkpointer.ts', 'page > 0 &&', 'page > 4 &&']],
    test: cuts('keeps what a checkpoint wrote'),
  },
  {
    invariant: 7,
    broken: 'A redo point is recorded before the log is synced up to it',
    edits: [
      ['engine/checkpoint/checkpointer.ts', 'updateJob(this.state)], lsn)', 'updateJob(this.state)], 0)'],
      ['engine/cache/page-writer.ts', 'this.enqueue(job, newestChange)', 'this.enqueue(job, 0)'],
    ],
    test: cuts('finds no redo point ahead of the log'),
  },
  {
    invariant: 7,
    broken: 'A redo point is set inside a transaction',
    edits: [['src/store.ts', 'this.commits.refuseInTransaction(call);', '']],
    test: rules('refuses a checkpoint'),
  },
  {
    invariant: 8,
    broken: 'Log is freed behind the newest redo point, not the oldest',
    edits: [
      [
        'engine/checkpoint/checkpointer.ts',
        'Math.min(oldest.segment,',
        'Math.min(Math.max(...this.recorded.map((mark) => mark.position.segment)),',
      ],
    ],
    test: ['random.test.ts', 'loses nothing under full-page writes'],
  },
  {
    invariant: 8,
    broken: 'Only one control copy gets the redo points',
    edits: [['engine/disk/control.ts', 'return order.flatMap(', 'return order.slice(0, 1).flatMap(']],
    test: cuts('whichever control copy is then damaged'),
  },
  {
    invariant: 8,
    broken: 'The control copies are written with no sync between',
    edits: [
      ['engine/disk/control.ts', "{ kind: 'sync', file },", "...(copy === order[1] ? [{ kind: 'sync', file }] : []),"],
    ],
    test: cuts('spares one control copy'),
  },
  {
    invariant: 8,
    broken: 'Log that a backup needs is freed',
    edits: [['engine/checkpoint/checkpointer.ts', '(hold) => hold.segment', '() => Infinity']],
    test: rules('keeps its log through checkpoints'),
  },
  {
    invariant: 9,
    broken: "A page's checksum is not checked",
    edits: [['engine/page/check.ts', 'computed !== page.checksum', 'false']],
    test: rules('in a value in a page'),
  },
  {
    invariant: 9,
    broken: "A page's number is not checked",
    edits: [['engine/page/check.ts', 'page.number !== number', 'false']],
    test: rules('in the place of a page'),
  },
  {
    invariant: 9,
    broken: "A log frame's checksum is not checked",
    edits: [['wal/frame.ts', 'checksum !== bytes.readUInt32LE(offset + CHECKSUM)', 'false']],
    test: rules('in the middle of the log'),
  },
  {
    invariant: 9,
    broken: 'Damage in the log passes for a torn tail',
    edits: [['wal/log-reader.ts', 'later.synced <= stop.lsn', 'true']],
    test: rules('in the middle of the log'),
  },
  {
    invariant: 9,
    broken: "The control file's checksum is not checked",
    edits: [['engine/disk/control.ts', 'copy.readUInt32LE(CHECKSUM) === crc32(copy, MAGIC, COPY_SIZE, 0)', 'true']],
    test: rules('in both control copies'),
  },
  {
    invariant: 10,
    broken: 'A failed sync is thrown and forgotten',
    edits: [['base/failure-latch.ts', 'this.thrown ??= error;\n      throw this.trip(error);', 'throw error;']],
    test: REFUSES_CALLS,
  },
  {
    invariant: 10,
    broken: 'Calls go on after a failure',
    edits: [['base/failure-latch.ts', 'if (this.thrown === undefined) return;', 'return;']],
    test: REFUSES_CALLS,
  },
  {
    invariant: 10,
    broken: 'Recovery trusts a page that a failed sync left in the cache',
    edits: [['recovery/redo.ts', 'this.records++;', 'if (!whole && frame.lsn >= lsn) return;']],
    test: cuts('a later cut finds the pages that the sync dropped'),
  },
  {
    invariant: 11,
    broken: "Without images, recovery's own writes are not protected",
    edits: [['recovery/recover.ts', "state.protection === 'full-page-writes'", 'true']],
    test: cuts('is repaired in a recovery from a log without images'),
  },
  {
    invariant: 11,
    broken: 'Recovery stages no copy of a page that it read',
    edits: [['recovery/recover.ts', 'DOUBLEWRITE), pastTheEnd)', 'DOUBLEWRITE), 0)']],
    test: cuts('is repaired in a recovery from a log without images'),
  },
  {
    invariant: 11,
    broken: 'Recovery makes no fresh copy of the doublewrite file',
    edits: [['recovery/doublewrite-repair.ts', 'replaceWithFreshCopy(volume, path, DOUBLEWRITE_SIZE);', '']],
    test: cuts('a cut in recovery finds the doublewrite copies'),
  },
  {
    invariant: 11,
    broken: 'Repaired pages are not synced before their copies go',
    edits: [['recovery/doublewrite-repair.ts', 'data.file.sync();', '']],
    test: sweeps('of a recovery from doublewrite to doublewrite loses nothing'),
  },
  {
    invariant: 11,
    broken: 'The doublewrite file is not synced before the write in place',
    edits: [['engine/disk/doublewrite.ts', "{ kind: 'sync', file: this.file },", '']],
    test: cuts('is repaired in a recovery from a log without images'),
  },
  {
    invariant: 11,
    broken: 'A doublewrite slot is reused before its page is synced',
    edits: [['engine/disk/doublewrite.ts', "job.push({ kind: 'sync', file: batch.data });", '']],
    test: cuts('is repaired once the doublewrite file has been filled and reused'),
  },
  {
    invariant: 12,
    broken: "A segment's name is not synced",
    edits: [['wal/segment-supply.ts', "{ kind: 'syncFolder', path: folderPath },", '']],
    test: WHOLE_LIFE,
  },
  {
    invariant: 12,
    broken: "The name of the store's folder is not synced",
    edits: [['recovery/create.ts', 'yield* syncAncestors(folder);', '']],
    test: WHOLE_LIFE,
  },
  {
    invariant: 12,
    broken: "The name of a backup's control file is not synced",
    edits: [['recovery/create.ts', 'join(folder, CONTROL));', 'join(folder, CONTROL)); return;']],
    test: sweeps('of a backup during writes leaves a whole copy or none'),
  },
  {
    invariant: 12,
    broken: "The doublewrite file's name is not synced",
    edits: [['engine/disk/doublewrite.ts', 'volume.syncFolder(dirname(path));', '']],
    test: cuts('is repaired from a doublewrite file that was just made'),
  },
  {
    invariant: 12,
    broken: "A fresh copy's name is not synced",
    edits: [['device/files.ts', 'volume.syncFolder(dirname(path));', '']],
    test: cuts('a cut in recovery finds no page ahead of the log'),
  },
  {
    invariant: 13,
    broken: 'The file shrinks before every redo point has passed',
    edits: [['engine/checkpoint/checkpointer.ts', 'this.trimmedAt > oldest.lsn', 'false']],
    test: cuts('finds every page that redo reads'),
  },
  {
    invariant: 13,
    broken: 'The file shrinks under a snapshot',
    edits: [['engine/checkpoint/checkpointer.ts', 'Math.max(most, view.pageCount)', 'most']],
    test: rules('leaves a snapshot the end of the file'),
  },
  {
    invariant: 13,
    broken: 'The file shrinks under a backup',
    edits: [['engine/checkpoint/checkpointer.ts', 'this.holds.size > 0', 'false']],
    test: rules('leaves a running backup the end of the file'),
  },
  {
    invariant: 14,
    broken: 'Recovery does not sync its pages',
    edits: [
      [
        'recovery/recover.ts',
        'pages.writer.wait(pages.flush());',
        'pages.writer.write(cache.dirtyFrames()); pages.writer.settle();',
      ],
    ],
    test: cuts('keeps what a recovery wrote'),
  },
  {
    invariant: 14,
    broken: 'The new log is not recorded before its first frame',
    edits: [['engine/write-side.ts', 'this.pages.settle(this.parts.control.updateJob(state));', '']],
    test: NEW_LOG,
  },
  {
    invariant: 14,
    broken: 'The store is not marked as in use',
    edits: [['recovery/new-log.ts', 'inUse: true,', '']],
    test: cuts('keeps a synchronous commit'),
  },
  {
    invariant: 14,
    broken: 'The new protection is not recorded',
    edits: [['recovery/new-log.ts', 'true, protection,', 'true,']],
    test: NEW_LOG,
  },
  {
    invariant: 14,
    broken: 'The new stripes are not recorded',
    edits: [['recovery/new-log.ts', 'new Array<Lsn>(stripes).fill(end)', 'old.redoPoints.map(() => end)']],
    test: NEW_LOG,
  },
  {
    invariant: 14,
    broken: 'The generation does not change',
    edits: [['recovery/new-log.ts', '(old.generation + 1 + (volume.random() % 0xffff0000)) >>> 0', 'old.generation']],
    test: NEW_LOG,
  },
];
