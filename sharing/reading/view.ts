/** A sharer reads one publication at a time: its cache holds only pages of that state, and so does each read. */
import { UntornError } from '../../base/error.js';
import type { DeviceFile } from '../../device/device.js';
import type { Budget } from '../../engine/cache/budget.js';
import { Cache } from '../../engine/cache/cache.js';
import { DataFile } from '../../engine/disk/data-file.js';
import type { Page, PageNumber } from '../../engine/page/page.js';
import type { Lsn } from '../../wal/frame.js';
import { type Board, PUBLISHED, type Publication, RING_HEAD, SHARERS } from '../board/board.js';
import type { Site } from '../board/terms.js';

/** Thrown by a read that a writer has got ahead of. It is made once, as a stack trace costs more than a retry. */
export const OVERTAKEN = new UntornError(
  'UNTORN_BUSY',
  'Another sharer changed the store during this read. Try again.',
);

/** Looking further back in the ring at each miss would cost more than starting again. */
const LONGEST_LOOK_BACK = 1024;
/** More log than this may have taken the ring's 32-bit head all the way round. */
const LONGEST_ABSENCE = 2 ** 32;

export class View {
  readonly cache: Cache;
  at: Publication;
  /** The end of the log: the publication's, or past it in this sharer's own turn. */
  end: Lsn;
  /** While this sharer has the turn, nobody else writes. */
  hasTurn = false;
  private readonly board: Board;
  private sharers = 0;

  constructor({ board, terms }: Site, file: DeviceFile, allowance: number | Budget) {
    this.board = board;
    this.at = board.latest();
    this.end = this.at.end;
    const data = new ViewedFile(file, terms.pageSize, terms.storeId, this);
    this.cache = new Cache(data, typeof allowance === 'number' ? allowance : shareOf(allowance, board));
  }

  get isCurrent(): boolean {
    return this.board.load(PUBLISHED) === this.at.count;
  }

  /** Moves on to the latest publication, and drops the cached pages that others have changed. */
  catchUp(): void {
    if (this.isCurrent) return;
    const { board, cache, at } = this;
    const latest = board.latest();
    const isKnown = latest.end - at.end < LONGEST_ABSENCE && board.forEachAnnounced(at.ring, latest.ring, this.drop);
    if (!isKnown) cache.discardAll();
    // A cursor may have passed through a changed page that has since left the cache.
    cache.markChanged();
    cache.catalogVersion++;
    this.at = latest;
    this.end = latest.end;
    if (this.sharers !== board.load(SHARERS)) this.makeRoomForOthers();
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
    const problem = super.tryRead(number, page);
    if (!view.hasTurn && view.wasWritten(number, view.at.ring)) throw OVERTAKEN;
    return problem;
  }

  override readLater(number: PageNumber, use: (page: Page | undefined) => void): Promise<void> {
    const { view } = this;
    const since = view.at.ring;
    return super.readLater(number, (page) => use(view.wasWritten(number, since) ? undefined : page));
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
