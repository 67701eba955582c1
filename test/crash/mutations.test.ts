import { fileURLToPath } from 'node:url';
import { expect, it } from 'vitest';
import { mutate } from './mutate.js';
import { MUTATIONS } from './mutations.js';
import { SHARING_MUTATIONS } from './sharing/mutations.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

// Running them takes minutes, so without this a rename would outdate one unseen.
it('every break of an invariant still finds the code that it changes', () => {
  for (const mutation of [...MUTATIONS, ...SHARING_MUTATIONS]) expect(() => mutate(ROOT, mutation)).not.toThrow();
});
