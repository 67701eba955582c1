/** No job may outlive its turn, and ending a turn must not need the event loop (rules 1 and 4). So all run at once. */
import type { Operation, Queue, Ticket, Volume } from '../../device/device.js';

export function perform(volume: Volume, job: readonly Operation[]): void {
  for (const step of job) {
    if (step.kind === 'write') step.file.write(step.source, step.start, step.length, step.position);
    else if (step.kind === 'sync') step.file.sync();
    else if (step.kind === 'truncate') step.file.truncate(step.size);
    else if (step.kind === 'remove') volume.remove(step.path);
    else volume.syncFolder(step.path);
  }
}

/** A failure is thrown at once, and it is the caller's latch that remembers it. */
export class InlineQueue implements Queue {
  private ended: Ticket = 0;

  constructor(private readonly volume: Volume) {}

  submit(job: readonly Operation[]): Ticket {
    this.run(job);
    return ++this.ended;
  }

  run(job: readonly Operation[]): void {
    perform(this.volume, job);
  }

  completed(): Ticket {
    return this.ended;
  }

  wait(): void {}

  close(): void {}
}

/** For jobs that no other thread sees. */
export const PLAIN_MEMORY: Pick<Volume, 'allocate' | 'free'> = {
  allocate: (size) => Buffer.alloc(size),
  free: () => {},
};
