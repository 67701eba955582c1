/** A ring of messages on the board, by which writers tell watchers what a turn has changed. Each has a u32 length first. */
import { type Board, NEWS_AT, NEWS_HEAD, NEWS_SIZE } from './board.js';

const LENGTH_SIZE = 4;
/** The rest of the ring is room for the message that is being written. */
const REACH = NEWS_SIZE / 2;

/** Needs the turn. It is read once the turn is published. */
export function postNews(board: Board, message: Uint8Array): void {
  if (LENGTH_SIZE + message.length > REACH) {
    forgetNews(board);
    return;
  }
  const entry = Buffer.allocUnsafe(LENGTH_SIZE + message.length);
  entry.writeUInt32LE(message.length);
  entry.set(message, LENGTH_SIZE);
  const ring = ringOf(board);
  const at = board.load(NEWS_HEAD) & (NEWS_SIZE - 1);
  entry.copy(ring, 0, entry.copy(ring, at));
  board.add(NEWS_HEAD, entry.length);
}

/** Tells every watcher that anything may have changed. */
export function forgetNews(board: Board): void {
  board.add(NEWS_HEAD, NEWS_SIZE);
}

/** The messages between two places in the ring, or `undefined` if they are no longer known. */
export function readNews(board: Board, from: number, to: number): Buffer[] | undefined {
  const length = (to - from) >>> 0;
  if (length > REACH) return undefined;
  const ring = ringOf(board);
  const bytes = Buffer.allocUnsafe(length);
  ring.copy(bytes, ring.copy(bytes, 0, from & (NEWS_SIZE - 1)));
  if ((board.loadAfterReads(NEWS_HEAD) - from) >>> 0 > REACH) return undefined;
  const messages: Buffer[] = [];
  for (let at = 0; at < length; at += LENGTH_SIZE + bytes.readUInt32LE(at)) {
    messages.push(bytes.subarray(at + LENGTH_SIZE, at + LENGTH_SIZE + bytes.readUInt32LE(at)));
  }
  return messages;
}

function ringOf(board: Board): Buffer {
  return Buffer.from(board.memory.words.buffer, NEWS_AT, NEWS_SIZE);
}
