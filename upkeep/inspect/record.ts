/** A log record as it is shown. */
import { CODEC_NAMES, restoreImage } from '../../engine/page/image.js';
import { OVERFLOW_BIT } from '../../engine/page/node.js';
import { draftPage, PAGE_KIND_NAMES } from '../../engine/page/page.js';
import {
  RECORD_HEADER_SIZE,
  RECORD_NAMES,
  readBody,
  recordEnd,
  recordPage,
  recordType,
  replacesPage,
} from '../../engine/page/record.js';
import type { LogRecord } from './log.js';

const WORD_SIZE = 4;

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
  const body = readBody(records, at);
  switch (body.kind) {
    case 'page':
      return imageFields(body.bytes, pageSize);
    case 'insert':
      return { slot: body.slot, key: body.key, [body.field >= OVERFLOW_BIT ? 'overflow' : 'value']: body.value };
    case 'overwrite':
      return { slot: body.slot, value: body.value };
    case 'remove':
      return { slot: body.from, count: body.to - body.from };
    case 'link':
      return { link: body.link };
    case 'patch':
      if (body.content.length === WORD_SIZE) return { offset: body.offset, word: body.content.readUInt32LE() };
  }
  return { body: body.bytes };
}

function imageFields(body: Buffer, pageSize: number): RecordFields {
  const page = draftPage('inspect', pageSize);
  if (!restoreImage(page, body, 0, body.length)) return { body };
  const kind = PAGE_KIND_NAMES[page.kind] ?? PAGE_KIND_NAMES[0];
  return { kind, tree: page.tree, entries: page.count, codec: CODEC_NAMES[body[0]] };
}
