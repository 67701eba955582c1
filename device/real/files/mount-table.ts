import { readFileSync } from 'node:fs';

/** The type of the file system that holds a path with no links in it, such as `'xfs'`. Only Linux says. */
export function fileSystemType(realPath: string): string | undefined {
  let table: string;
  try {
    table = readFileSync('/proc/self/mounts', 'utf8');
  } catch {
    return undefined;
  }
  let best = { mountPoint: '', type: undefined as string | undefined };
  for (const line of table.split('\n')) {
    const [, escaped = '', type] = line.split(' ');
    const mountPoint = escaped.replace(/\\([0-7]{3})/g, (_, octal) => String.fromCharCode(Number.parseInt(octal, 8)));
    const holdsPath = mountPoint === '/' || `${realPath}/`.startsWith(`${mountPoint}/`);
    // Of two mounts at one point, the later hides the earlier.
    if (holdsPath && mountPoint.length >= best.mountPoint.length) best = { mountPoint, type };
  }
  return best.type;
}
