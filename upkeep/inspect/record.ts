/** A log record's fields by name, for showing. The layout is drawn in engine/page/record.ts. */
import { CODEC_NAMES, restoreImage } from '../../engine/page/image.js';
import { OVERFLOW_BIT } from '../../engine/page/node.js';
import { draftPage, PAGE_KIND_NAMES } from '../../engine/page/page.js';
import {
  INSERT,
  LINK,
  OVERWRITE,
  PATCH,
  RECORD_HEADER_SIZE,
  RECORD_NAMES,
  REMOVE,
  recordEnd,
  recordPage,
  recordType,
  replacesPage,
} from '../../engine/page/record.js';
import type { LogRecord } from './log.js';

/** Buffers are stored bytes, valid as long as the record. */
export type RecordFields = Record<string, number | string | Buffer>;

export interface RecordSummary {
  lsn: number;
  type: string;
  page: number;
  bytes: number;
  /** The part of `bytes` that is a whole page. */
  imageBytes: number;
}

export function summarizeRecord({ records, at, lsn }: LogRecord): RecordSummary {
  const type = recordType(records, at);
  const bytes = recordEnd(records, at) - at;
  const imageBytes = replacesPage(type) ? bytes - RECORD_HEADER_SIZE : 0;
  return { lsn, type: RECORD_NAMES[type] ?? RECORD_NAMES[0], page: recordPage(records, at), bytes, imageBytes };
}

export function recordFields({ records, at }: LogRecord, pageSize: number): RecordFields {
  const type = recordType(records, at);
  const body = records.bytes.subarray(at + RECORD_HEADER_SIZE, recordEnd(records, at));
  if (replacesPage(type)) return imageFields(body, pageSize);
  if (type === INSERT && body.length >= 6) {
    const keyEnd = 6 + body.readUInt16LE(2);
    const valueName = body.readUInt16LE(4) >= OVERFLOW_BIT ? 'overflow' : 'value';
    return { slot: body.readUInt16LE(0), key: body.subarray(6, keyEnd), [valueName]: body.subarray(keyEnd) };
  }
  if (type === OVERWRITE && body.length >= 2) return { slot: body.readUInt16LE(0), value: body.subarray(2) };
  if (type === REMOVE && body.length === 4) {
    return { slot: body.readUInt16LE(0), count: body.readUInt16LE(2) - body.readUInt16LE(0) };
  }
  if (type === LINK && body.length === 4) return { link: body.readUInt32LE(0) };
  if (type === PATCH && body.length === 6) return { offset: body.readUInt16LE(0), word: body.readUInt32LE(2) };
  return { body };
}

function imageFields(body: Buffer, pageSize: number): RecordFields {
  const page = draftPage('inspect', pageSize);
  if (!restoreImage(page, body, 0, body.length)) return { body };
  const kind = PAGE_KIND_NAMES[page.kind] ?? PAGE_KIND_NAMES[0];
  return { kind, tree: page.tree, entries: page.count, codec: CODEC_NAMES[body[0]] };
}
