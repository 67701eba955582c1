/** A sharer reads one publication at a time: its cache holds only pages of that state, and so does each read. */
import type { Scratch } from '../../base/bytes.js';
import { UntornError } from '../../base/error.js';
import type { DeviceFile } from '../../device/device.js';
import type { Budget } from '../../engine/cache/budget.js';
import { Cache } from '../../engine/cache/cache.js';
import { DataFile } from '../../engine/disk/data-file.js';
import type { Page, PageNumber } from '../../engine/page/page.js';
import type { Lsn } from '../../wal/frame.js';
import { type Board, type Publication, RING_HEAD, SHARERS, TAIL_SIZE } from '../board/board.js';
import { leadsUpTo, lengthOf, readTail } from '../board/tails.js';
import type { Site } from '../board/terms.js';
import { Tail } from './tail.js';

/** Thrown by a read that a writer has got ahead of. It is made once, as a stack trace costs more than a retry. */
export const OVERTAKEN = new UntornError(
  'UNTORN_BUSY',
  'Another sharer changed the store during this read. Try again.',
);

/** Looking further back in the ring at each miss would cost more than starting again. */
const LONGEST_LOOK_BACK = 1024;
/** More log than this may have taken the ring's 32-bit head all the way round. */
const LONGEST_ABSENCE = 2 ** 32;

const NOWHERE: Publication = { version: -1, settlement: -1, base: 0, end: 0, changes: 0, ring: 0, news: 0 };

export class View {
  readonly cache: Cache;
  at: Publication;
  /** What `at` has beyond the data file. */
  tail: Tail;
  /** The end of the log: the publication's, or past it in this sharer's own turn. */
  end: Lsn;
  /** While this sharer has the turn, nobody else writes. */
  hasTurn = false;
  /** The pages that the commits of its turn have changed. Each is dirty in the cache, or whole in the data file. */
  readonly changed = new Set<PageNumber>();
  private readonly board: Board;
  private sharers = 0;
  /** The memory of the tail before. Making more for each would keep the garbage collector busy. */
  private spare: Scratch | undefined = undefined;

  constructor({ board, terms }: Site, file: DeviceFile, allowance: number | Budget) {
    this.board = board;
    this.at = NOWHERE;
    this.tail = new Tail(0);
    this.end = 0;
    const data = new ViewedFile(file, terms.pageSize, terms.storeId, this);
    this.cache = new Cache(data, typeof allowance === 'number' ? allowance : shareOf(allowance, board));
  }

  /** Moves on to the latest durable state. */
  catchUp(): void {
    if (this.board.isAt(this.at.version)) return;
    while (this.board.version > this.at.version) if (this.moveTo(this.board.latest())) return;
  }

  /** Moves on to all that has been committed, durable or not. Needs the turn. */
  catchUpInTurn(): void {
    const newest = this.board.newest();
    if (newest.version !== this.at.version) this.moveTo(newest);
  }

  /** Moves on to what this sharer's own turn has just posted or settled. Its cache is there already. */
  adopt(next: Publication): void {
    const tail = next.settlement === this.at.settlement ? this.tail : new Tail(next.base, this.spare);
    readTail(this.board, next, lengthOf(next), tail.records);
    tail.records.length = lengthOf(next);
    this.arrive(next, tail);
  }

  /** Call after reading the page, before trusting its bytes or calling it damaged (rule 7). */
  wasWritten(number: PageNumber, since: number): boolean {
    const head = this.board.loadAfterReads(RING_HEAD);
    if (head === since) return false;
    if ((head - since) >>> 0 > LONGEST_LOOK_BACK) return true;
    let found = false;
    const isKnown = this.board.forEachAnnounced(since, head, (page) => {
      found ||= page === number;
    });
    return found || !isKnown;
  }

  /** Brings the cached pages up to date by the tails, or else drops those that were written. Fails if it came too late. */
  private moveTo(next: Publication): boolean {
    const { board, cache, at, tail } = this;
    const isSameTail = next.settlement === at.settlement;
    const isNear = at !== NOWHERE && next.end - at.end <= TAIL_SIZE;
    const canFollow = isSameTail || (isNear && leadsUpTo(at, next));
    const followed = lengthOf(at, isSameTail ? next.end : next.base);
    const nextTail = isSameTail ? tail : new Tail(next.base, this.spare);
    if (canFollow) readTail(board, at, followed, tail.records);
    if (!isSameTail) readTail(board, next, lengthOf(next), nextTail.records);
    if (board.hasSettledSince(next)) return false;

    // Even if no cached page changes, as a cursor may have passed through one that has since left the cache.
    cache.markChanged();
    cache.catalogVersion++;
    if (canFollow) tail.passOver(cache, lengthOf(at), followed);
    else this.dropWritten(next);
    if (!isSameTail) nextTail.passOver(cache, 0, lengthOf(next));
    this.arrive(next, nextTail);
    if (this.sharers !== board.load(SHARERS)) this.makeRoomForOthers();
    return true;
  }

  private arrive(next: Publication, tail: Tail): void {
    if (tail !== this.tail) this.spare = this.tail.isKept ? undefined : this.tail.records;
    this.at = next;
    this.tail = tail;
    this.end = next.end;
  }

  private dropWritten({ end, ring }: Publication): void {
    const { board, cache, at } = this;
    const mayBeInRing = at !== NOWHERE && end - at.end < LONGEST_ABSENCE;
    if (!mayBeInRing || !board.forEachAnnounced(at.ring, ring, this.drop)) cache.discardAll();
  }

  private readonly drop = (number: PageNumber): void => {
    const frame = this.cache.peek(number);
    if (frame !== undefined) this.cache.discard(frame);
  };

  private makeRoomForOthers(): void {
    const { cache } = this;
    this.sharers = this.board.load(SHARERS);
    while (cache.returnable > 0 && cache.granted > cache.size) cache.giveBack();
  }
}

class ViewedFile extends DataFile {
  constructor(
    file: DeviceFile,
    pageSize: number,
    storeId: number,
    private readonly view: View,
  ) {
    super(file, pageSize, storeId, () => view.end);
  }

  override tryRead(number: PageNumber, page: Page): string | undefined {
    const { view } = this;
    if (view.changed.has(number)) return super.tryRead(number, page);
    return view.tail.read(number, page, view.at.end, () => {
      const problem = super.tryRead(number, page);
      if (!view.hasTurn && view.wasWritten(number, view.at.ring)) throw OVERTAKEN;
      return problem;
    });
  }

  override readLater(number: PageNumber, use: (page: Page | undefined) => void): Promise<void> {
    const { view } = this;
    const since = view.at.ring;
    return super.readLater(number, (page) => {
      const isSound = page !== undefined && !view.wasWritten(number, since);
      use(isSound && view.tail.read(number, page, view.at.end, () => undefined) === undefined ? page : undefined);
    });
  }
}

/** The default caches of all sharers together take what one owner's would. */
function shareOf(whole: Budget, board: Board): Budget {
  const size = (): number => Math.floor(whole.size / Math.max(1, board.load(SHARERS)));
  return {
    get size() {
      return size();
    },
    grant: (asker, wanted) => (asker.granted + wanted <= size() ? whole.grant(asker, wanted) : 0),
    leave: (cache) => whole.leave(cache),
  };
}
