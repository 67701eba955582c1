import { describe, expect, it } from 'vitest';
import { type Contents, MAIN } from './contents.js';
import { History } from './history.js';

function holding(...keys: string[]): Contents {
  return new Map([[MAIN, new Map(keys.map((key) => [key, 'value']))]]);
}

/** Commits `a`, then `b` and `c` together, then `d`. Only the first is acknowledged. */
function threeCommits(): History {
  const history = new History();
  for (const keys of ['a', 'abc', 'abcd']) history.propose(holding(...keys));
  history.acknowledge(1);
  return history;
}

describe("the crash tester's model", () => {
  it.each(['a', 'abc', 'abcd'])('accepts the prefix %s', (keys) => {
    const history = threeCommits();
    history.settle(holding(...keys));
    expect(history.current).toEqual(holding(...keys));
  });

  it('refuses the loss of an acknowledged commit', () => {
    expect(() => threeCommits().settle(holding())).toThrow('lost 1 acknowledged');
  });

  it.each(['ab', 'ad', 'abcde', 'x'])('refuses %s, which no commit left', (keys) => {
    expect(() => threeCommits().settle(holding(...keys))).toThrow('no commit left');
  });

  it.each(['a', 'abcd'])('refuses %s once an open has shown abc', (keys) => {
    const history = threeCommits();
    history.settle(holding(...'abc'));
    expect(() => history.settle(holding(...keys))).toThrow('no commit left');
  });
});
