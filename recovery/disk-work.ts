import type { Operation, Volume } from '../device/device.js';

export type SlowOperation = Extract<Operation, { kind: 'sync' | 'syncFolder' | 'remove' }>;

/**
 * Work on a folder, written once for callers that block and callers that await. It yields each operation that waits
 * for the disk, and has that operation's failure thrown back into it.
 */
export type DiskWork = Generator<SlowOperation, void>;

/** Does the work on the calling thread. */
export function doHere(volume: Volume, work: DiskWork): void {
  for (let step = work.next(); !step.done; ) {
    const operation = step.value;
    try {
      if (operation.kind === 'sync') operation.file.sync();
      else volume[operation.kind](operation.path);
    } catch (error) {
      step = work.throw(error);
      continue;
    }
    step = work.next();
  }
}

/** Does the work in the background. If `news` rejects, as once the store is closed, it blocks instead. */
export async function doLater(
  volume: Volume,
  work: DiskWork,
  news: { wake(): void; nextEvent(): Promise<void> },
): Promise<void> {
  const perform = async (operation: SlowOperation): Promise<void> => {
    // A queue ends at its first failure, and the work may get over one.
    const queue = volume.createQueue('data', news.wake);
    try {
      const ticket = queue.submit([operation]);
      while (queue.completed() < ticket) await news.nextEvent().catch(() => queue.wait(ticket));
    } finally {
      queue.close();
    }
  };
  for (let step = work.next(); !step.done; ) {
    step = await perform(step.value).then(
      () => work.next(),
      (error) => work.throw(error),
    );
  }
}
