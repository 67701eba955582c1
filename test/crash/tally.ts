/** Counts by name, in a plain object so that it can pass between processes. */
export type Tally = Record<string, number>;

export const CUTS = 'power cuts';
export const TEARING_CUTS = 'power cuts that tore a data page';
export const RECOVERY_CUTS = 'power cuts during recovery';

export function count(tally: Tally, name: string, amount = 1): void {
  if (amount > 0) tally[name] = (tally[name] ?? 0) + amount;
}

export function addTo(total: Tally, part: Tally): void {
  for (const [name, amount] of Object.entries(part)) count(total, name, amount);
}
