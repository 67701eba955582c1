import { join } from 'node:path';
import { type Commons, type FileLock, MappedMemory, type Mapping } from '../commons.js';
import type { Lock } from '../device.js';
import type { Connection } from './connection.js';
import type { StoredFile } from './disk/stored-file.js';

export class SimulatedCommons implements Commons {
  readonly replacesOpenFiles = true;

  constructor(
    private readonly connection: Connection,
    private readonly folder: string,
    /** Finds or makes a file. */
    private readonly fileAt: (path: string) => StoredFile,
  ) {}

  openLock(name: string): FileLock {
    const { connection } = this;
    const file = this.fileAt(join(this.folder, name));
    let held: Lock | undefined;
    const unlock = (): void => {
      held?.release();
      held = undefined;
    };
    return {
      tryLock(mode) {
        connection.enter();
        held = connection.tryLock(file, mode);
        return held !== undefined;
      },
      isHeldByThisThread: () => held === undefined && connection.processHolds(file),
      unlock,
      close: unlock,
    };
  }

  /** The memory outlasts every process. What a power cut leaves of it is of no use, so it is kept as it was. */
  map(name: string, size: number): Mapping {
    const { connection } = this;
    const file = this.fileAt(join(this.folder, name));
    file.mapped ??= new ArrayBuffer(size);
    const mapping: Mapping = new MappedMemory(file.mapped, () => connection.release(mapping));
    // The code of a killed process still runs its `finally` blocks, which nobody must see.
    connection.hold(mapping, () => mapping.close());
    return mapping;
  }

  pause(milliseconds: number): void {
    this.connection.enter();
    this.connection.machine.scheduler.advance(milliseconds);
    this.connection.checkAlive();
  }
}
