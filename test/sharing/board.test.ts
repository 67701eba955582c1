import { expect, it } from 'vitest';
import { BOARD_SIZE, Board, LOG_BYTES } from '../../sharing/board/board.js';
import { lengthOf } from '../../sharing/board/tails.js';

const EDGES = [0, 2 ** 31 - 1, 2 ** 31, 2 ** 32 - 1, 2 ** 32, 2 ** 40 + 5];

function emptyBoard(): Board {
  const memory = new ArrayBuffer(BOARD_SIZE);
  const [words, numbers, longs] = [new Int32Array(memory), new Float64Array(memory), new BigInt64Array(memory)];
  return new Board({ words, numbers, longs, view: new DataView(memory), close: () => {} });
}

it.for(EDGES)('a board at version %d is at no other, not even one with the same low half', (version) => {
  const board = emptyBoard();
  board.publish(version);
  const candidates = [version - 2 ** 32, version - 1, version, version + 1, version + 2 ** 32];
  expect(candidates.filter((candidate) => board.isAt(candidate))).toEqual([version]);
});

it.for(EDGES)('a board keeps an LSN of %d, and the length of a tail from there', (lsn) => {
  const board = emptyBoard();
  board.set(LOG_BYTES, lsn);
  board.settle(lsn);
  board.post(300, 1);
  expect(board.newest()).toMatchObject({ base: lsn, end: lsn + 300 });
  expect([board.get(LOG_BYTES), lengthOf(board.newest())]).toEqual([lsn, 300]);
});
