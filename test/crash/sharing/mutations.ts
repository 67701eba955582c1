/** Each rule of sharing in docs/design.md, broken on purpose, with the test that must then fail. */
import type { Mutation } from '../mutations.js';

const TURNS = 'sharing/writing/turns.ts';
const TURN_LOCK = 'sharing/board/turn-lock.ts';
const TURN_FILES = 'sharing/writing/turn-files.ts';
const CHECKPOINTS = 'sharing/writing/checkpoints.ts';
const RESTART = 'sharing/writing/restart.ts';
const VIEW = 'sharing/reading/view.ts';
const MEMBERSHIP = 'sharing/membership.ts';

function breaking(rule: number, broken: string, edit: Mutation['edits'][0], test: string): Mutation {
  return { invariant: `S${rule}`, broken, edits: [edit], test: ['sharing/directed.test.ts', test] };
}

export const SHARING_MUTATIONS: Mutation[] = [
  breaking(
    1,
    'A turn ends from the event loop',
    [
      TURNS,
      'this.opened.current?.rest();\n      this.lock.release();',
      'site.volume.clock.setTimer(0, true, () => this.lock.release());',
    ],
    "need no turn of another's event loop",
  ),
  breaking(
    1,
    'A thread waits for itself',
    [TURN_LOCK, 'this.lock.isHeldByThisThread()', 'false'],
    'fail at once through a second handle inside a transaction',
  ),
  breaking(
    2,
    'There is no line',
    [TURN_LOCK, 'first === NOBODY || first === seats.own', 'true'],
    'but not for long if that is silent',
  ),
  breaking(
    2,
    'A silent sharer holds up the line',
    [TURN_LOCK, 'inSlice || firstIsSilent', 'inSlice'],
    'but not for long if that is silent',
  ),
  breaking(3, 'A turn does not catch up', [TURNS, 'view.catchUpInTurn();', ''], 'nothing until it has ended'),
  breaking(
    4,
    'A sharer stays in its old segment',
    [TURN_FILES, 'this.segment?.number !== board.get(SEGMENT)', 'false'],
    'go on in the segment that another has reached',
  ),
  breaking(
    5,
    'A joiner keeps its own protection',
    [
      MEMBERSHIP,
      'terms: readTerms(board)',
      "terms: { ...readTerms(board), protection: settings.protection ?? 'full-page-writes' }",
    ],
    'and sync each commit',
  ),
  breaking(
    6,
    'Pages are written unannounced',
    [TURN_FILES, 'board.announce(batch.pages);', ''],
    'drop the pages that another has changed',
  ),
  breaking(
    6,
    'A recovery is not announced',
    [RESTART, 'board.announceAll();', ''],
    'drop the pages that a recovery has changed',
  ),
  breaking(
    7,
    'A page is trusted once it is read',
    [VIEW, 'view.wasWritten(number, view.at.ring)', 'false'],
    'read again what was overwritten under them',
  ),
  breaking(
    8,
    'An iterator goes past a row that it could not read',
    ['src/trees/range-iterator.ts', 'this.cursor.repeat();', ''],
    'miss no row whose value was overwritten under them',
  ),
  breaking(
    8,
    'A read is tried for ever',
    ['sharing/engine.ts', 'losses > MOST_LOSSES', 'false'],
    'take a turn when they keep losing',
  ),
  breaking(
    9,
    'A reader does not probe the lock',
    ['sharing/engine.ts', 'lock.isFree()', 'false'],
    'do not wait for a dead writer',
  ),
  breaking(
    10,
    'No page is kept for snapshots',
    [TURN_FILES, 'newestSnapshot !== NO_SNAPSHOT', 'false'],
    'overwrites and reuses its pages',
  ),
  breaking(
    10,
    'Snapshots outlive a recovery',
    ['sharing/reading/snapshots.ts', 'this.board.load(EPOCH) !== this.epoch ||', ''],
    'expires past its budget, and at a recovery',
  ),
  breaking(
    10,
    "A dead sharer's seat is not cleared",
    [CHECKPOINTS, 'seats.reap();', ''],
    'costs nothing after the next checkpoint',
  ),
  breaking(
    10,
    'The log is freed under a backup',
    [CHECKPOINTS, 'Math.min(oldest.segment, held)', 'oldest.segment'],
    'from the checkpoints of others',
  ),
  breaking(
    11,
    'Nobody recovers after a death',
    [
      TURNS,
      'board.load(UNDER_WAY) !== 0) this.recover();',
      'board.load(UNDER_WAY) !== 0) (this.opened.open(), this.catchUp());',
    ],
    'recover from a sharer that died in its turn',
  ),
  breaking(
    12,
    'A failed checkpoint leaves no trace',
    [
      CHECKPOINTS,
      '    this.queue.close();\n    this.lock.close();',
      '    this.queue.close();\n    this.site.board.store(SYNCING, 0);\n    this.lock.close();',
    ],
    'by a sharer that joins later',
  ),
  breaking(
    12,
    'An overtaken checkpoint is recorded',
    [CHECKPOINTS, 'own.number === this.site.board.get(CHECKPOINTS_BEGUN)', 'true'],
    'is not recorded once a later one has been',
  ),
  breaking(
    13,
    "Sharers do not hold the store's lock",
    [MEMBERSHIP, "this.relock('shared');", ''],
    'is kept out until the last sharer has left',
  ),
  breaking(
    13,
    'A conversion is taken to be atomic',
    [MEMBERSHIP, 'inUse && generation === site.board.get(GENERATION)', 'true'],
    'converts the lock',
  ),
  breaking(
    14,
    'A segment stays open on Windows',
    [TURN_FILES, '!this.site.commons.replacesOpenFiles', 'false'],
    'no segment stays open between turns',
  ),
  breaking(
    15,
    'A commit is published before its sync',
    [TURNS, 'if (!isSynced) latch', 'board.publish(version);\nlatch'],
    'nothing until it has ended',
  ),
  breaking(
    15,
    'Only a turn that commits syncs',
    [TURNS, '!isSynced)', 'seats.load(seats.own, SYNCING_LOG) === 1)'],
    'such a commit and returns',
  ),
  breaking(
    15,
    'A nested write is left unsynced',
    [TURNS, 'this.nesting > 0 &&', 'false &&'],
    'the encoding of another makes',
  ),
  breaking(
    16,
    'Any descriptor is trusted',
    [TURN_FILES, 'board.version >= this.segmentOpenedAt', 'true'],
    'through a later descriptor',
  ),
  breaking(
    16,
    'A failed sync is not reported',
    [TURNS, 'site.board.store(LOG_FAILED, 1)', 'void 0'],
    'has the segment open',
  ),
  breaking(
    17,
    'Cached pages miss the tail',
    [VIEW, 'tail.passOver(cache, lengthOf(at),', 'tail.passOver(cache, followed,'],
    'neither written nor read',
  ),
  breaking(
    17,
    'A page that is read misses the tail',
    [VIEW, 'view.changed.has(number)', 'true'],
    'by snapshots and getMany too',
  ),
  breaking(
    17,
    'A copy of the tail is not checked',
    [VIEW, 'board.hasSettledSince(next)', 'false'],
    'while it was being copied',
  ),
  breaking(17, 'Settling leaves out the tail', [TURN_FILES, 'of tail.pages', 'of []'], 'has none of its pages'),
  breaking(
    10,
    "A snapshot's tail is reused",
    ['sharing/reading/snapshots.ts', 'tail.isKept = true;', ''],
    'its own sharer goes on to',
  ),
  breaking(
    10,
    'A backup leaves out the tail',
    ['sharing/engine.ts', 'this.turns.settle()', 'this.turns.files.log.position()'],
    'only on the tail',
  ),
  breaking(
    15,
    'A turn that fails to begin skips the sync',
    [TURNS, 'this.files.resume();', 'view.catchUpInTurn();\nthis.dataSize();\nthis.files.resume();'],
    'could not read its first page',
  ),
  breaking(16, 'A recovery stands in for a sync', [TURNS, '&& !this.opened.areOutdated', ''], 'found the commit gone'),
];
