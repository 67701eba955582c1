import { closeSync, watch, writeSync } from 'node:fs';
import type { Bell } from '../../commons.js';

const STROKE = Uint8Array.of(0);

/** A file of one byte. To ring is to write it, which the system tells all who watch the file. */
export class RealBell implements Bell {
  private fd: number | undefined = undefined;

  constructor(
    private readonly path: string,
    private readonly open: () => number,
  ) {}

  ring(): void {
    try {
      this.fd ??= this.open();
      writeSync(this.fd, STROKE, 0, STROKE.length, 0);
    } catch {
      // Listeners look now and then anyway.
    }
  }

  listen(onRing: () => void): (() => void) | undefined {
    try {
      this.fd ??= this.open();
      const watcher = watch(this.path, { persistent: false }, onRing).on('error', () => {});
      return () => watcher.close();
    } catch {
      // The system allows only so many watches.
      return undefined;
    }
  }

  close(): void {
    const { fd } = this;
    this.fd = undefined;
    try {
      if (fd !== undefined) closeSync(fd);
    } catch {
      // The descriptor is gone either way.
    }
  }
}
