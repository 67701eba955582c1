import { StoredFile } from './stored-file.js';
import type { Tearing } from './tearing.js';

export type Entry = StoredFile | Folder;

/** A creation has no `from`, a removal has no `to`, and a rename has both. */
interface NameChange {
  readonly entry: Entry;
  readonly from?: string;
  readonly to?: string;
}

/** A folder's names as lookups see them, as the disk has them, and the changes in between. */
export class Folder {
  names = new Map<string, Entry>();
  private durable = new Map<string, Entry>();
  private unsynced: NameChange[] = [];

  constructor(public path: string) {}

  pathOf(name: string): string {
    return this.path === '/' ? `/${name}` : `${this.path}/${name}`;
  }

  change(change: NameChange): void {
    apply(change, this.names);
    this.unsynced.push(change);
    if (change.to !== undefined) this.label(change.entry, change.to);
  }

  /** Returns the end of the sync, which covers nothing changed in the meantime. */
  beginSync(): () => void {
    const last = this.unsynced.at(-1);
    return () => {
      const count = last ? this.unsynced.lastIndexOf(last) + 1 : 0;
      for (const change of this.unsynced.splice(0, count)) apply(change, this.durable);
    };
  }

  sync(): void {
    this.beginSync()();
  }

  /** Keeps or loses each unsynced name, here and in every folder below. */
  powerCut(tearing: Tearing): void {
    if (this.unsynced.length > 0) {
      for (const change of this.unsynced.splice(0)) {
        if (tearing.keeps() && this.canLand(change)) apply(change, this.durable);
      }
      this.names = new Map(this.durable);
      for (const [name, entry] of this.names) this.label(entry, name);
    }
    for (const entry of this.names.values()) if (entry instanceof Folder) entry.powerCut(tearing);
  }

  /** Every file here and below. */
  files(found: StoredFile[] = []): StoredFile[] {
    for (const entry of this.names.values()) {
      if (entry instanceof Folder) entry.files(found);
      else found.push(entry);
    }
    return found;
  }

  clone(): Folder {
    const copies = new Map<Entry, Entry>();
    const copyOf = (entry: Entry): Entry => {
      const copy = copies.get(entry) ?? entry.clone();
      copies.set(entry, copy);
      return copy;
    };
    const folder = new Folder(this.path);
    for (const [name, entry] of this.names) folder.names.set(name, copyOf(entry));
    for (const [name, entry] of this.durable) folder.durable.set(name, copyOf(entry));
    folder.unsynced = this.unsynced.map((change) => ({ ...change, entry: copyOf(change.entry) }));
    return folder;
  }

  /** A change is lost along with one that it builds on, so that a renamed file always has exactly one name. */
  private canLand({ entry, from, to }: NameChange): boolean {
    return from === undefined ? to !== undefined && !this.durable.has(to) : this.durable.get(from) === entry;
  }

  private label(entry: Entry, name: string): void {
    entry.path = this.pathOf(name);
    if (entry instanceof StoredFile) return;
    for (const [childName, child] of entry.names) entry.label(child, childName);
  }
}

function apply({ entry, from, to }: NameChange, names: Map<string, Entry>): void {
  if (from !== undefined) names.delete(from);
  if (to !== undefined) names.set(to, entry);
}
