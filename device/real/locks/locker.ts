/**
 * One way to the system's lock on a file. Each excludes every other: on Unix all take the lock of `flock`, and on
 * Windows an open that shares nothing both needs and keeps away the handle that any other lock is held through.
 */
export interface Locker {
  /** For a lock that is taken by opening the file: the flags that ask for it. */
  openFlags?(exclusive: boolean): number;
  /** Returns false if the lock is held through another open of the file, in this process or any other. */
  tryLock(fd: number, exclusive: boolean): boolean;
  unlock(fd: number): void;
}
