/**
 * Joining and leaving (rule 13), which a gate lock puts in order. Every sharer holds the store's lock and the members'
 * lock shared, so whoever gets the members' lock exclusively is alone.
 *
 * The first takes the store's lock exclusively, recovers, and records that the store is in use; the last takes it so
 * again to record that it is closed. A program that does not share is thereby kept out: a writer by the lock, and a
 * reader by the record. The lock is free for a moment as it changes its mode, so the control file is then checked.
 */
import { join } from 'node:path';
import { hasCode, UntornError } from '../base/error.js';
import { FailureLatch } from '../base/failure-latch.js';
import type { Commons, FileLock } from '../device/commons.js';
import type { Lock, Volume } from '../device/device.js';
import { closedState } from '../engine/disk/control.js';
import type { PageSource } from '../engine/page/page.js';
import {
  checkPageSize,
  findDataFile,
  findFolder,
  findOrCreate,
  lockedError,
  lockStore,
} from '../recovery/lock-store.js';
import type { EngineSettings, OpenedEngine } from '../recovery/open-engine.js';
import { chooseProtection, dataModeOf } from '../recovery/protection-choice.js';
import { noRecovery } from '../recovery/redo.js';
import { DATA, DOUBLEWRITE, SHARED } from '../recovery/store-folder.js';
import { removalBefore } from '../wal/segment-supply.js';
import { BOARD_SIZE, Board, GENERATION, LAST_COMMIT, LAYOUT } from './board/board.js';
import { busyError } from './board/busy.js';
import { Seats } from './board/seats.js';
import { postTerms, readTerms, type Site } from './board/terms.js';
import { TurnLock } from './board/turn-lock.js';
import { SharedEngine } from './engine.js';
import { emptyKeptPages, KeptPages, keptPagesPath } from './reading/kept-pages.js';
import { View } from './reading/view.js';
import { readControl, updateControl } from './writing/control.js';
import { perform } from './writing/inline-io.js';
import { Turns } from './writing/turns.js';
import { SharedWriter } from './writing/writer.js';

const THIS_LAYOUT = 3;
const GATE_PAUSE = 1;

export interface SharedSettings extends EngineSettings {
  busyTimeout: number;
}

export interface OpenedSharedEngine extends OpenedEngine {
  engine: SharedEngine;
}

/** `accept` sees the consistent store, and may refuse it by throwing. */
export function openSharedEngine(
  folder: string,
  settings: SharedSettings,
  accept: (source: PageSource) => void,
): OpenedSharedEngine {
  const member = new Member(folder, settings);
  try {
    return member.join(accept);
  } catch (error) {
    member.letGo();
    throw error;
  }
}

class Member {
  private readonly latch = new FailureLatch();
  private readonly volume: Volume;
  private storeLock: Lock | undefined = undefined;
  /** How to let go of what has been taken so far, in the order of taking. */
  private readonly taken: (() => void)[] = [];

  constructor(
    private readonly folder: string,
    private readonly settings: SharedSettings,
  ) {
    this.volume = settings.device.connect((error) => this.latch.trip(error));
  }

  letGo(): void {
    for (const release of this.taken.splice(0).reverse()) release();
  }

  join(accept: (source: PageSource) => void): OpenedSharedEngine {
    const { volume, folder, settings } = this;
    if (volume.commons === undefined) {
      throw new UntornError(
        'UNTORN_SHARING_UNAVAILABLE',
        'This device cannot share a store. Leave out the option shared.',
      );
    }
    findFolder(volume, folder, settings);
    const commons = volume.commons(join(folder, SHARED), join(folder, DATA));
    const gate = this.own(commons.openLock('gate'));
    this.taken.push(() => this.storeLock?.release());
    const members = this.own(commons.openLock('members'));
    if (!this.pass(gate, commons)) throw busyError(folder, settings.busyTimeout);
    // Before the count, so that no outsider can have the store between the others' death and this one's start.
    this.relock('shared');
    const isFirst = members.tryLock('exclusive');
    members.unlock();
    const board = new Board(this.own(commons.map('board', BOARD_SIZE)));
    const reason = isFirst ? this.fixTerms(board) : 'the first sharer chose it';
    if (board.load(LAYOUT) !== THIS_LAYOUT) {
      const message = `The store at ${folder} is shared by another release of untorn. Close it there first.`;
      throw new UntornError('UNTORN_LOCKED', message);
    }
    const site = { volume, folder, commons, board, terms: readTerms(board), latch: this.latch };
    checkPageSize(folder, site.terms, settings);

    const engine = this.startEngine(site, gate, members);
    const recovery = isFirst ? engine.turns.takeFirst(accept) : noRecovery();
    if (isFirst && !this.convert('shared', site)) throw lockedError(folder);
    if (!isFirst) engine.read(() => accept(engine.cache));
    // Only the gate's holder ever has it exclusively.
    if (!members.tryLock('shared')) throw lockedError(folder);
    gate.unlock();
    return { engine, protection: { name: site.terms.protection, reason }, recovery };
  }

  /** Wipes the board, and returns the reason for the protection. */
  private fixTerms(board: Board): string {
    const { volume, folder, settings } = this;
    this.relock('exclusive');
    const { storeId, pageSize } = findOrCreate(volume, folder, settings).state;
    const { name, reason } = chooseProtection(volume, findDataFile(volume, folder), pageSize, {
      protection: settings.protection,
      readOnly: false,
    });
    board.wipe();
    board.store(LAYOUT, THIS_LAYOUT);
    const { checkpoint, snapshotBudget } = settings;
    postTerms(board, { storeId, pageSize, protection: name, checkpoint, snapshotBudget });
    emptyKeptPages(volume, folder);
    return reason;
  }

  private startEngine(site: Site, gate: FileLock, members: FileLock): SharedEngine {
    const { volume, folder, settings } = this;
    const seats = new Seats(site.board, site.commons, folder);
    this.taken.push(() => seats.leave());
    const lock = this.own(new TurnLock(site, seats, settings.busyTimeout));
    const file = this.own(volume.open(join(folder, DATA), dataModeOf(site.terms.protection, 'read')));
    const view = new View(site, file, settings.cacheSize);
    this.taken.push(() => view.cache.clear());
    const kept = this.own(new KeptPages(site));
    const parts = { site, seats, lock, view, kept, compressImages: settings.imageCompression };
    const turns = this.own(new Turns(parts));
    const engine = new SharedEngine(parts, turns, (clean) => {
      try {
        if (clean) this.latch.guard(() => turns.checkpoints.waitForSync());
        if (clean && this.isLast(gate, members, site.commons)) turns.take(() => this.closeStore(site, turns, kept));
      } finally {
        this.letGo();
      }
    });
    if (!settings.readOnly) engine.writeSide = new SharedWriter(site, turns, view);
    return engine;
  }

  /** One that cannot get through the gate just goes. If it was the last after all, the next open recovers. */
  private isLast(gate: FileLock, members: FileLock, commons: Commons): boolean {
    if (!this.pass(gate, commons)) return false;
    members.unlock();
    return members.tryLock('exclusive');
  }

  private closeStore(site: Site, turns: Turns, kept: KeptPages): void {
    const { volume, folder, latch, board } = site;
    latch.guard(() => {
      turns.checkpoints.ensure(board.get(LAST_COMMIT));
      const { logFolder, log } = turns.files;
      const { end } = log;
      if (!this.convert('exclusive', site)) return;
      updateControl(site, ({ storeId, pageSize, stamp, features }) =>
        closedState(storeId, pageSize, end, stamp, features),
      );
      // Windows removes no file that is open.
      turns.files.closeSegment();
      kept.close();
      perform(volume, removalBefore(logFolder, Number.POSITIVE_INFINITY));
      for (const path of [join(folder, DOUBLEWRITE), keptPagesPath(folder)]) volume.remove(path);
    });
  }

  /** Returns false if an outsider has the store, or has had it meanwhile. */
  private convert(mode: 'exclusive' | 'shared', site: Site): boolean {
    try {
      this.relock(mode);
    } catch (error) {
      if (hasCode(error, 'UNTORN_LOCKED')) return false;
      throw error;
    }
    const { inUse, generation } = readControl(site).state;
    return inUse && generation === site.board.get(GENERATION);
  }

  private relock(mode: 'exclusive' | 'shared'): void {
    this.storeLock?.release();
    this.storeLock = lockStore(this.volume, this.folder, mode);
  }

  private pass(gate: FileLock, commons: Commons): boolean {
    const { clock } = this.volume;
    const deadline = clock.now() + this.settings.busyTimeout;
    for (; !gate.tryLock('exclusive'); commons.pause(GATE_PAUSE)) if (clock.now() >= deadline) return false;
    return true;
  }

  private own<T extends { close(): void }>(resource: T): T {
    this.taken.push(() => resource.close());
    return resource;
  }
}
