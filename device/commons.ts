/** What sharers of a store need beyond files: locks that are cheap to take again and again, and common memory. */
export interface Commons {
  /** Whether a file can be replaced while another process has it open. Windows may refuse. */
  readonly replacesOpenFiles: boolean;
  /** Makes the empty file if it is missing, and does not lock it yet. */
  openLock(name: string): FileLock;
  /** Makes the file if it is missing. What one process stores in the memory, all see. It is never synced. */
  map(name: string, size: number): Mapping;
  /** There is none where the system does not tell of a write to a file at once. */
  openBell?(name: string): Bell | undefined;
  /** Blocks the calling thread. */
  pause(milliseconds: number): void;
}

/** Wakes other processes. It is a hint, so none of its calls throws, and it keeps no process alive. */
export interface Bell {
  ring(): void;
  /** Returns the way to stop, or `undefined` if it cannot listen. */
  listen(onRing: () => void): (() => void) | undefined;
  close(): void;
}

/** It belongs to this one opening of its file, and ends with its process or thread. */
export interface FileLock {
  /** Never waits. It must not be held already. */
  tryLock(mode: 'exclusive' | 'shared'): boolean;
  /** Whether the calling thread has it exclusively through another opening, so that waiting would be in vain. */
  isHeldByThisThread(): boolean;
  /** Never throws. One that is not held is no error. */
  unlock(): void;
  /** Unlocks too. Never throws, and may be called twice. */
  close(): void;
}

/** Views of the same bytes. Keep none: when access ends, they are swapped for memory that nobody sees. */
export interface Mapping {
  readonly words: Int32Array;
  readonly numbers: Float64Array;
  readonly longs: BigInt64Array;
  readonly view: DataView;
  /** There are none where processes cannot wake each other through memory. */
  readonly signals?: Signals | undefined;
  /** Never throws, and may be called twice. */
  close(): void;
}

/** Like `Atomics.wait` and `Atomics.notify`, but between processes. A wait may end early, and neither call throws. */
export interface Signals {
  wait(word: number, value: number, milliseconds: number): void;
  wake(word: number): void;
}

/** A mapping over memory that `release` gives back. */
export class MappedMemory implements Mapping {
  words!: Int32Array;
  numbers!: Float64Array;
  longs!: BigInt64Array;
  view!: DataView;

  constructor(
    memory: ArrayBuffer,
    private release: (() => void) | undefined,
    public signals?: Signals | undefined,
  ) {
    this.show(memory);
  }

  close(): void {
    const { release } = this;
    if (release === undefined) return;
    this.release = this.signals = undefined;
    this.show(this.words.slice().buffer);
    release();
  }

  private show(memory: ArrayBuffer): void {
    this.words = new Int32Array(memory);
    this.numbers = new Float64Array(memory);
    this.longs = new BigInt64Array(memory);
    this.view = new DataView(memory);
  }
}
