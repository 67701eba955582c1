import type { Snapshot } from '../../src/types.js';

/** What a store holds: its trees by name, each a map from key to value. A value ends in its deadline, if it has one. */
export type Contents = Map<string, Map<string, string>>;

export const MAIN = '';
export const ENCODINGS = { keyEncoding: 'utf8', valueEncoding: 'utf8' } as const;

/** A store or a snapshot. */
type Source = Pick<Snapshot<string, string>, 'entries' | 'expiresAt' | 'tree' | 'treeNames'>;

export function emptyContents(): Contents {
  return new Map([[MAIN, new Map()]]);
}

export function copyOf(contents: Contents): Contents {
  return new Map([...contents].map(([name, entries]) => [name, new Map(entries)]));
}

export function withDeadline(value: string, deadline: number | undefined): string {
  return deadline === undefined ? value : `${value}@${deadline}`;
}

/** What is left of them at that date. */
export function unexpired(contents: Contents, date: number): Contents {
  const isLive = ([, value]: [string, string]): boolean => !(Number(value.slice(-16).split('@')[1]) <= date);
  return new Map([...contents].map(([name, entries]) => [name, new Map([...entries].filter(isLive))]));
}

function readTree(tree: Pick<Source, 'entries' | 'expiresAt'>): Map<string, string> {
  return new Map(Array.from(tree.entries(), ([key, value]) => [key, withDeadline(value, tree.expiresAt(key))]));
}

export function readContents(source: Source): Contents {
  const contents: Contents = new Map([[MAIN, readTree(source)]]);
  for (const name of source.treeNames()) contents.set(name, readTree(source.tree(name, ENCODINGS)));
  return contents;
}

function brief(text: string | undefined): string {
  return text === undefined ? 'nothing' : `'${text.slice(0, 12)}' (${text.length} bytes)`;
}

/** The first difference, as a phrase, or `undefined` if there is none. */
export function difference(found: Contents, expected: Contents): string | undefined {
  for (const name of found.keys()) if (!expected.has(name)) return `the tree '${name}' should not exist`;
  for (const [name, wanted] of expected) {
    const entries = found.get(name);
    if (entries === undefined) return `the tree '${name}' is missing`;
    for (const key of (entries.size > wanted.size ? entries : wanted).keys()) {
      if (entries.get(key) === wanted.get(key)) continue;
      return `the key ${brief(key)} of the tree '${name}' has ${brief(entries.get(key))} instead of ${brief(wanted.get(key))}`;
    }
  }
  return undefined;
}
