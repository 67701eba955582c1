import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Mutation } from './mutations.js';

/** The new text of each file that the mutation changes. */
export function mutate(folder: string, { invariant, broken, edits }: Mutation): Map<string, string> {
  const texts = new Map<string, string>();
  for (const [file, from, to] of edits) {
    const parts = (texts.get(file) ?? readFileSync(join(folder, file), 'utf8')).split(from);
    if (parts.length !== 2) {
      const found = `${JSON.stringify(from)} occurs ${parts.length - 1} times in ${file}, not once`;
      throw new Error(`${invariant}, "${broken}": ${found}. Update test/crash/mutations.ts.`);
    }
    texts.set(file, parts.join(to));
  }
  return texts;
}
