import { Scratch } from '../base/bytes.js';
import { recordEnd } from '../engine/page/record.js';
import type { Lsn } from '../wal/frame.js';

/** Gathers the payloads of frames, which may end in mid-record, and gives out whole records. */
export class RecordStream {
  /** `start` is the LSN of the first byte in `records`. */
  constructor(
    public start: Lsn,
    readonly records = new Scratch(1024),
  ) {}

  add(payload: Buffer): void {
    const { records } = this;
    records.reserve(records.length + payload.length);
    records.length += payload.copy(records.bytes, records.length);
  }

  /** Calls back with the place in `records` and the LSN of each whole record. Returns the bytes that they take. */
  forEach(visit: (at: number, lsn: Lsn) => void): number {
    const { records } = this;
    let at = 0;
    for (let end = recordEnd(records, at); end <= records.length; end = recordEnd(records, at)) {
      visit(at, this.start + end);
      at = end;
    }
    return at;
  }

  /** Like `forEach`, and then forgets those records. */
  drain(visit: (at: number, lsn: Lsn) => void): void {
    this.forget(this.forEach(visit));
  }

  forget(length: number): void {
    const { records } = this;
    records.bytes.copyWithin(0, length, records.length);
    records.length -= length;
    this.start += length;
  }
}
