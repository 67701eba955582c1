export interface Column {
  /** The name of its field, which no other column has. */
  name: string;
  /** The header's cell, trimmed. `''` if the column has no name there. */
  heading: string;
}

/** A column without a name becomes `column 3`, and a second `polls` becomes `polls 2`. */
export function nameColumns(cells: readonly string[]): Column[] {
  const headings = cells.map((cell) => cell.trim());
  const reserved = new Set(headings);
  const uses = new Map<string, number>();
  return headings.map((heading, column) => {
    const base = heading || `column ${column + 1}`;
    let count = uses.get(base) ?? 0;
    let name: string;
    do name = ++count === 1 ? base : `${base} ${count}`;
    while (name !== heading && reserved.has(name));
    uses.set(base, count);
    reserved.add(name);
    return { name, heading };
  });
}
