/**
 * A path can come to mean another folder at any time: a link is pointed elsewhere, or the folder is moved and a new one
 * made. So a locked folder is kept open, and each use of a name in it first checks that it is still where it was.
 * On Linux the name is then reached through the descriptor, so not even a move just after the check misdirects it.
 */
import { closeSync, constants, fstatSync, openSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, join, sep } from 'node:path';
import { type Anchor, identityAt, type Place } from './place.js';

export class HeldFolder {
  readonly identity: string | undefined;
  /** While it is open, no new folder can get this one's identity. Windows does not reuse identities. */
  private fd: number | undefined;
  private readonly anchors: Anchor[];
  private readonly route: string;
  /** Those inside it, each held from its first use. */
  private readonly children = new Map<string, HeldFolder>();

  /** `path` is the caller's name for the folder. Links in it are followed now, and never again. */
  constructor(
    readonly path: string,
    private readonly location = withoutLinks(path),
    outer: readonly Anchor[] = [],
  ) {
    if (process.platform !== 'win32') this.fd = openSync(location, constants.O_RDONLY | constants.O_DIRECTORY);
    this.route = routeThrough(this.fd) ?? location;
    this.identity = identityAt(this.route);
    this.anchors = [
      ...outer,
      { path: location, identity: this.identity, name: `the folder ${path}`, mayBeGone: false },
    ];
  }

  /** A folder that was emptied and then locked anew is someone else's too. */
  watchLock(path: string): void {
    const route = join(this.route, basename(path));
    this.anchors.push({ path: route, identity: identityAt(route), name: `the lock ${path}`, mayBeGone: true });
  }

  /** For this folder's own path or one below it, as a folder to list or sync. */
  inside(path: string): Place {
    const [name, ...deeper] = path.slice(this.path.length).split(sep).filter(Boolean);
    if (name === undefined) return { route: this.route, anchors: this.anchors };
    return this.child(name)?.inside(path) ?? { route: join(this.route, name, ...deeper), anchors: this.anchors };
  }

  /** The same, as a name to make, open, rename or remove. */
  entry(path: string): Place {
    if (path === this.path) return { route: this.location, anchors: this.anchors };
    const { route, anchors } = this.inside(dirname(path));
    return { route: join(route, basename(path)), anchors };
  }

  /** No job may still name a place in it. */
  close(): void {
    for (const child of this.children.values()) child.close();
    try {
      if (this.fd !== undefined) closeSync(this.fd);
    } catch {
      // The descriptor is gone either way.
    }
    this.fd = undefined;
  }

  private child(name: string): HeldFolder | undefined {
    const location = join(this.route, name);
    if (!this.children.has(name) && statSync(location, { throwIfNoEntry: false })?.isDirectory()) {
      this.children.set(name, new HeldFolder(join(this.path, name), location, this.anchors));
    }
    return this.children.get(name);
  }
}

/** The system's own call needs no right to look at the folders above, but fails on some of Windows' virtual disks. */
export function withoutLinks(path: string): string {
  return process.platform === 'win32' ? realpathSync(path) : realpathSync.native(path);
}

function routeThrough(fd: number | undefined): string | undefined {
  // Node's permission model judges a path by its spelling.
  if (fd === undefined || process.platform !== 'linux' || process.permission !== undefined) return undefined;
  const route = `/proc/self/fd/${fd}`;
  try {
    const { dev, ino } = fstatSync(fd, { bigint: true });
    return identityAt(route) === `${dev}:${ino}` ? route : undefined;
  } catch {
    // A sandbox may forbid /proc.
    return undefined;
  }
}
