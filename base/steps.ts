/**
 * Work that has to wait for the disk, written once for callers that block and callers that await. At each wait it
 * yields a function that blocks until there is news. It looks again when resumed, so it may be resumed at any time.
 */
export type Steps = Generator<() => void, void>;

/** Does the work without the event loop. */
export function runNow(steps: Steps): void {
  for (const block of steps) block();
}
