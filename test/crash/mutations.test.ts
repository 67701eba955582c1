import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { MUTATIONS } from './mutations.js';
import { SHARING_MUTATIONS } from './sharing/mutations.js';

// Running them takes minutes, so without this a rename would outdate one unseen.
it('every break of an invariant still finds the code that it changes', () => {
  const outdated = [...MUTATIONS, ...SHARING_MUTATIONS].filter(({ edits: [[file, from]] }) => {
    return readFileSync(new URL(`../../${file}`, import.meta.url), 'utf8').split(from).length !== 2;
  });
  expect(outdated.map(({ broken }) => broken)).toEqual([]);
});
