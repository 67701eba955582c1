/** What a salvage tells of its work. */
import type { PageNumber } from '../../engine/page/page.js';
import type { Gap } from '../inspect/log.js';
import type { StoreFiles } from '../inspect/store.js';
import type { Census } from './census.js';

/** The keys from `start` up to, and without, `end`, as stored. An absent end is open. */
export interface LostRange {
  start: Buffer;
  end: Buffer | undefined;
  /** The leaf that held them, if that is known. */
  page: PageNumber | undefined;
}

export interface SalvagedTree {
  name: string;
  /** Whether the catalog had lost the real name. */
  madeUpName: boolean;
  encodings: number;
  entries: number;
  /** In key order. One without a page is a range that nothing answers for, which may have been empty. */
  lostRanges: LostRange[];
  /** Keys left out, because their value's overflow chain is broken. */
  brokenValues: Buffer[];
  /** Keys copied although their overflow pages may have missed a lost commit, and so may hold another value. */
  doubtfulValues: Buffer[];
}

export interface SalvageReport {
  /** Whether the copy holds every commit, under the right names, and nothing else. */
  complete: boolean;
  trees: SalvagedTree[];
  logGaps: Gap[];
  /** Whether the log has a gap, or it and the data file are from different moments. */
  commitsLost: boolean;
  unreadablePages: PageNumber[];
  /** Whole sentences about the store's own bookkeeping. */
  warnings: string[];
}

export interface Findings {
  files: StoreFiles;
  census: Census;
  /** The pages that the disk would not give. */
  unread: Set<PageNumber>;
  isDataOlder: boolean;
  isCatalogWhole: boolean;
  /** Whether entries were taken from leaves that may have been freed. */
  guessed: boolean;
  mayLackDeadlines: boolean;
}

export function warningsFor(findings: Findings): string[] {
  const { files, census, unread, isDataOlder, isCatalogWhole, guessed, mayLackDeadlines } = findings;
  const maps = [...census.damagedMaps].join(', ');
  const mapEffect = guessed
    ? 'Where no intact branch led, the newest pages were taken, so deleted keys and old values may be back.'
    : 'The branches showed which pages are in use.';
  const damaged = unread.size > 0 ? 'damaged or unread' : 'damaged';
  const unreadList = `page${unread.size > 1 ? 's' : ''} ${[...unread].sort((a, b) => a - b).join(', ')}`;
  const cases: [boolean, string][] = [
    [unread.size > 0, `The disk failed to read ${unreadList}. The bytes may be intact, so keep the source.`],
    [files.control === undefined, 'The control file is unusable, so nothing confirms that all log files are there.'],
    [files.data === undefined, 'The data file is missing.'],
    [isDataOlder, 'The data file is an older copy than the control file expects.'],
    [census.isAheadOfLog, 'Some pages are newer than the log: it has lost its end, or is an older copy.'],
    [!census.hasMeta, `Page 0 is ${damaged}, so every page of the data file was looked at.`],
    [census.damagedMaps.size > 0, `The free map in page ${maps} is ${damaged}. ${mapEffect}`],
    [!isCatalogWhole, `The catalog is ${damaged}. Trees were found by the id in their pages.`],
    [mayLackDeadlines, `Pages of deadlines are ${damaged}, so some entries that were to expire may now stay.`],
  ];
  return cases.filter(([applies]) => applies).map(([, warning]) => warning);
}

export function isWhole(tree: SalvagedTree): boolean {
  return !tree.madeUpName && tree.lostRanges.length + tree.brokenValues.length + tree.doubtfulValues.length === 0;
}
