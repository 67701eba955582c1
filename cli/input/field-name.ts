/** The names that `wanted` may mean: itself, or else those that differ only in case, spaces, `_` and `-`. */
export function matchingNames(wanted: string, names: readonly string[]): string[] {
  if (names.includes(wanted)) return [wanted];
  const folded = fold(wanted);
  return names.filter((name) => fold(name) === folded);
}

function fold(name: string): string {
  return name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[\s_-]+/g, '');
}
