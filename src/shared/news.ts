import { KIB } from '../../base/bytes.js';
import type { Timer } from '../../device/device.js';
import type { Publication } from '../../sharing/board/board.js';
import { postNews, readNews } from '../../sharing/board/news.js';
import { WATCHING } from '../../sharing/board/seats.js';
import type { SharedEngine } from '../../sharing/engine.js';
import { type Change, ChangeList } from '../watch/changes.js';
import type { Listener, News } from '../watch/news.js';

/** Milliseconds between looks at the board. The pause doubles from the first to the second while there is no news. */
const SHORTEST_PAUSE = 1;
const LONGEST_PAUSE = 24;
/** With a bell, for news that comes unrung: of a turn that began before the watcher came, or of a recovery. */
const PAUSE_WITH_BELL = 250;
/** A longer message would be past the ring's reach, and wake the watchers of every range. */
const LONGEST_MESSAGE = 120 * KIB;
/** More log than this may have taken the ring's 32-bit head all the way round. */
const LONGEST_ABSENCE = 2 ** 30;

function encode(changes: readonly Change[]): Buffer {
  const message = Buffer.from(JSON.stringify(changes));
  if (message.length <= LONGEST_MESSAGE) return message;
  const spans = new ChangeList(0);
  for (const change of changes) spans.add(change);
  return Buffer.from(JSON.stringify(spans.changes));
}

/** Goes by the board, for this sharer's own commits too. A turn's news is published with it, once it is durable. */
export class SharedNews implements News {
  private readonly listeners = new Set<Listener>();
  private heard: Publication | undefined = undefined;
  private timer: Timer | undefined = undefined;
  private pause = SHORTEST_PAUSE;
  private stopBell: (() => void) | undefined = undefined;
  private isLookBooked = false;

  constructor(private readonly engine: SharedEngine) {}

  get isWanted(): boolean {
    return this.engine.turns.isWatched;
  }

  post(changes: readonly Change[]): void {
    postNews(this.engine.board, encode(changes));
    if (this.listeners.size === 0 || this.isLookBooked) return;
    this.isLookBooked = true;
    // The turn is one synchronous call, so it has ended by then.
    queueMicrotask(() => {
      this.isLookBooked = false;
      if (this.listeners.size > 0) this.look();
    });
  }

  listen(listener: Listener): () => void {
    const { seats, turns } = this.engine;
    // Before the look, so that every turn which begins after that notes its changes.
    seats.store(seats.own, WATCHING, 1);
    this.stopBell ??= turns.bell?.listen(this.look);
    this.look();
    this.listeners.add(listener);
    return () => {
      this.listeners.delete(listener);
      if (this.listeners.size > 0) return;
      seats.store(seats.own, WATCHING, 0);
      this.timer?.cancel();
      this.stopBell?.();
      this.stopBell = this.heard = undefined;
    };
  }

  private readonly look = (): void => {
    const { board, volume } = this.engine;
    const latest = board.latest();
    const { heard = latest } = this;
    const isQuiet = latest.news === heard.news;
    this.heard = latest;
    this.pause = isQuiet ? Math.min(LONGEST_PAUSE, 2 * this.pause) : SHORTEST_PAUSE;
    this.timer?.cancel();
    this.timer = volume.clock.setTimer(this.stopBell === undefined ? this.pause : PAUSE_WITH_BELL, false, this.look);
    if (isQuiet) return;
    const messages = latest.end - heard.end < LONGEST_ABSENCE ? readNews(board, heard.news, latest.news) : undefined;
    const changes = messages?.flatMap((message): Change[] => JSON.parse(message.toString()));
    for (const listener of this.listeners) listener(changes);
  };
}
