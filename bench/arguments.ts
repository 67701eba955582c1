import { InvalidArgumentError } from 'commander';

export function numberBetween(
  lowest: number,
  highest: number,
  kind: 'number' | 'whole number',
): (text: string) => number {
  return (text) => {
    const value = Number(text.replaceAll(/[,_]/g, ''));
    if (value >= lowest && value <= highest && (kind === 'number' || Number.isInteger(value))) return value;
    throw new InvalidArgumentError(`Give a ${kind} from ${lowest} to ${highest}.`);
  };
}

export function someOf<Name extends string>(names: readonly Name[]): (text: string) => Name[] {
  return (text) => {
    const chosen = new Set(text.split(','));
    const known = names.filter((name) => chosen.has(name));
    if (known.length < chosen.size) throw new InvalidArgumentError(`Choose from ${names.join(',')}.`);
    return known;
  };
}
