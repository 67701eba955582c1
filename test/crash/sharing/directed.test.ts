/** The rules of sharing in docs/design.md, each at the very moment that it is for. */
import { beforeEach, describe, expect, it } from 'vitest';
import { KIB, MIB } from '../../../base/bytes.js';
import { hasCode } from '../../../base/error.js';
import { withFile } from '../../../device/files.js';
import { UntornLevel } from '../../../src/level.js';
import { SimulatedDevice } from '../../../src/simulator.js';
import type { OpenOptions } from '../../../src/types.js';
import { ENCODINGS } from '../contents.js';
import { library, Process } from './process.js';
import type { TextStore } from './sharer.js';

const FOLDER = '/store';
const DATA = '/store/data';
const KEYS = 40;
const BUSY_TIMEOUT = 200;

type Options = OpenOptions<'utf8', 'utf8'>;

let device: SimulatedDevice;
let spawned: number;

beforeEach(() => {
  device = new SimulatedDevice({ seed: 1 });
  spawned = 0;
});

function spawn(): { process: Process; open(options?: Options): TextStore } {
  const process = new Process(device);
  const open = library(spawned++);
  const usual = { ...ENCODINGS, device: process, shared: true, busyTimeout: BUSY_TIMEOUT };
  return { process, open: (options) => open(FOLDER, { ...usual, ...options }) };
}

function sharer(options?: Options): { db: TextStore; process: Process } {
  const { process, open } = spawn();
  return { db: open(options), process };
}

/** One that puts its pages in place in each turn, as on Windows. */
function settler(options?: Options): ReturnType<typeof sharer> {
  const { process, open } = spawn();
  process.replacesOpenFiles = false;
  return { db: open(options), process };
}

/** Stops the process once, at its next such step, while `action` runs. */
function stopAt(process: Process, step: string, path: string, action: () => void): void {
  process.onStep = (what, where) => {
    if (what !== step || !where.endsWith(path)) return;
    process.onStep = () => {};
    action();
  };
}

/** Gives every key one value, over several pages. */
function fill(db: TextStore, letter: string, size = 1000): void {
  db.transactionSync(() => {
    for (let i = 0; i < KEYS; i++) db.putSync(`k${i + 100}`, letter.repeat(size));
  });
}

function lettersOf(reader: Pick<TextStore, 'values'>): string {
  return Array.from(reader.values(), (value) => value[0]).join('');
}

function dieWhileWritingPages({ db, process }: ReturnType<typeof sharer>, letter: string): void {
  stopAt(process, 'half of write', DATA, () => process.kill());
  expect(() => fill(db, letter)).toThrow();
}

function afterPowerCut(): TextStore {
  device.powerCut({ sectors: () => 'old' });
  const db = spawn().open({ shared: false });
  expect(db.verify().problems).toEqual([]);
  return db;
}

const sizeOfData = (): number => withFile(device.connect(), DATA, 'read', (file) => file.size());
const all = (letter: string): string => letter.repeat(KEYS);
const failure = (code: string, words = /./) =>
  expect.objectContaining({ code: `UNTORN_${code}`, message: expect.stringMatching(words) });

describe('writers', () => {
  it("need no turn of another's event loop", async () => {
    const [a, b] = [sharer(), sharer()];
    const written = [a.db.put('x', '1'), a.db.transaction(() => a.db.putSync('y', '2'))];
    b.db.putSync('z', '3');
    expect(lettersOf(b.db)).toBe('123');
    await Promise.all(written);
  });

  it('fail at once through a second handle inside a transaction', () => {
    const { open } = spawn();
    const [first, second] = [open(), open()];
    const started = device.clock.now();
    expect(() => first.transactionSync(() => second.putSync('x', '1'))).toThrow(failure('BUSY', /wait for itself/));
    expect(device.clock.now()).toBe(started);
  });

  it('leave the turn to the first in line, but not for long if that is silent', async () => {
    const [holder, waiter, late] = [sharer(), sharer(), sharer()];
    const waiting = holder.db.transactionSync(() => [waiter.db.checkpoint()]);
    const started = device.clock.now();
    late.db.putSync('x', '1');
    expect(device.clock.now() - started).toBeGreaterThan(1);
    expect(device.clock.now() - started).toBeLessThan(20);
    await Promise.all(waiting);
  });

  it('give up after busyTimeout, having changed nothing', () => {
    const [a, b] = [sharer(), sharer()];
    a.db.transactionSync(() => expect(() => b.db.putSync('x', '1')).toThrow(failure('BUSY', /200 ms/)));
    b.db.putSync('y', '2');
    expect([...a.db.keys()]).toEqual(['y']);
  });

  it('read only after catching up', () => {
    const sharers = [sharer().db, sharer().db];
    for (const db of [...sharers, ...sharers]) db.transactionSync(() => db.putSync('x', `${db.get('x') ?? ''}+`));
    expect(sharers[0].get('x')).toBe('++++');
  });

  it('read the pages of an awaited put before they take the turn, and again in it if that fails', async () => {
    const [other, { db, process }] = [settler(), sharer()];
    fill(other.db, 'a');
    db.putSync('k100', 'b');
    const steps: string[] = [];
    process.onStep = (what, path) => void ((what === 'read' || path === 'turn') && steps.push(what));
    await db.put('k139', 'b');
    expect(steps).toEqual(['read', 'tryLock', 'after tryLock']);
    stopAt(process, 'read', DATA, () => device.failAfter(0, 'EIO'));
    await db.put('k120', 'c');
    expect(other.db.get('k120')).toBe('c');
  });

  it('leave no awaited put waiting, at whichever step the power fails', async () => {
    let cutAt = 0;
    for (let steps = 0; cutAt <= steps; cutAt++) {
      device = new SimulatedDevice({ seed: 1 });
      spawned = steps = 0;
      const { db, process } = sharer();
      process.onStep = () => steps++ === cutAt && device.powerCut();
      await db.put('a', '1').catch((error) => expect(error).toEqual(failure('IO')));
    }
    expect(cutAt).toBeGreaterThan(20);
  });

  it('go on in the segment that another has reached', () => {
    const [a, b] = [sharer(), sharer()];
    fill(a.db, 'a');
    fill(b.db, 'b', 50_000);
    fill(a.db, 'c');
    expect(lettersOf(afterPowerCut())).toBe(all('c'));
  });

  it("protect pages by the first sharer's terms, and sync each commit", async () => {
    fill(sharer().db, 'a');
    const joiner = settler({ protection: 'none', durability: 'relaxed' });
    await joiner.db.checkpoint();
    fill(joiner.db, 'b');
    device.powerCut({ sectors: (path) => (path === DATA ? 'half' : 'old') });
    expect(lettersOf(afterPowerCut())).toBe(all('b'));
  });
});

describe('readers', () => {
  it('drop the pages that another has changed', () => {
    const [writer, reader] = [settler(), sharer()];
    for (const letter of 'ab') {
      // More than a tail holds, so only the ring tells.
      fill(writer.db, letter, 60_000);
      expect(lettersOf(reader.db)).toBe(all(letter));
    }
  });

  it('drop the pages that a recovery has changed', () => {
    const [writer, reader, heir] = [settler(), sharer(), sharer()];
    fill(writer.db, 'a');
    expect(lettersOf(reader.db)).toBe(all('a'));
    stopAt(writer.process, 'after sync', '.wal', () => writer.process.kill());
    expect(() => writer.db.putSync('k120', 'b')).toThrow();
    heir.db.transactionSync(() => {});
    expect(reader.db.get('k120')).toBe('b');
  });

  it('read again what was overwritten under them', () => {
    const [writer, reader] = [settler(), sharer()];
    fill(writer.db, 'a');
    reader.db.get('k100');
    stopAt(reader.process, 'half of read', DATA, () => fill(writer.db, 'b'));
    expect(reader.db.get('k139')).toBe('b'.repeat(1000));
  });

  it('miss no row whose value was overwritten under them', () => {
    const [writer, reader] = [settler(), sharer()];
    fill(writer.db, 'a', 10_000);
    const rows = reader.db.entries();
    rows.next();
    stopAt(reader.process, 'read', DATA, () => fill(writer.db, 'b', 10_000));
    expect(rows.next().value).toEqual(['k101', 'b'.repeat(10_000)]);
  });

  it("answer Level's hasMany as of one moment", async () => {
    const settling = Object.assign(new Process(device), { replacesOpenFiles: false });
    const writer = library(0)(FOLDER, {
      keyEncoding: 'binary',
      valueEncoding: 'binary',
      device: settling,
      shared: true,
    });
    for (let i = 0; i < KEYS; i++) writer.putSync(Buffer.from(`k${i + 100}`), Buffer.alloc(1000));
    const process = new Process(device);
    const level = new UntornLevel(FOLDER, { device: process, shared: true });
    await level.open();
    await level.has('k100');
    stopAt(process, 'read', DATA, () => writer.deleteRangeSync({}));
    expect(new Set(await level.hasMany(['k139', 'k100'])).size).toBe(1);
  });

  it('take a turn when they keep losing', () => {
    const [writer, reader] = [settler(), sharer()];
    fill(writer.db, 'a');
    reader.db.get('k100');
    let losses = 0;
    reader.process.onStep = (what) => {
      if (what === 'tryLock') reader.process.onStep = () => {};
      if (what === 'read' && ++losses < 50) fill(writer.db, 'bc'[losses % 2]);
    };
    expect(reader.db.count()).toBe(KEYS);
    expect(losses).toBeLessThan(10);
  });

  it('wait for a stopped writer only at the pages that it is writing', () => {
    const [writer, reader] = [settler(), sharer()];
    fill(writer.db, 'a');
    stopAt(writer.process, 'half of write', DATA, () => {
      expect(reader.db.get('k100')?.[0]).toBe('a');
      expect(() => reader.db.get('k139')).toThrow(failure('BUSY'));
    });
    writer.db.putSync('k139', 'b'.repeat(1000));
    expect(reader.db.get('k139')?.[0]).toBe('b');
  });

  it('do not wait for a dead writer', () => {
    const [writer, reader] = [settler(), sharer({ readOnly: true })];
    fill(writer.db, 'a');
    dieWhileWritingPages(writer, 'b');
    expect(lettersOf(reader.db)).toBe(all('b'));
  });
});

describe('the tail', () => {
  const pagesRead = (): number => device.counters(DATA).bytesRead / (8 * KIB);

  it('brings cached pages up to date, and the data file is neither written nor read', () => {
    const [writer, reader] = [sharer(), sharer()];
    fill(writer.db, 'a');
    expect(lettersOf(reader.db)).toBe(all('a'));
    const before = { ...device.counters(DATA) };
    fill(writer.db, 'b');
    expect(lettersOf(reader.db)).toBe(all('b'));
    expect(device.counters(DATA)).toEqual(before);
  });

  it('is applied to each page that is read from the data file, by snapshots and getMany too', async () => {
    const writer = sharer();
    fill(writer.db, 'a');
    await writer.db.checkpoint();
    fill(writer.db, 'b');
    expect(lettersOf(sharer().db)).toBe(all('b'));
    expect(await sharer().db.getMany(['k100', 'k139'])).toEqual(['b'.repeat(1000), 'b'.repeat(1000)]);
    const snapshot = sharer().db.snapshot();
    for (const letter of 'cde') {
      fill(writer.db, letter);
      await writer.db.checkpoint();
    }
    expect(lettersOf(snapshot)).toBe(all('b'));
  });

  it('of a snapshot outlasts those that its own sharer goes on to', async () => {
    const { db } = sharer();
    fill(db, 'a');
    const snapshot = db.snapshot();
    for (const letter of 'bcd') {
      await db.checkpoint();
      fill(db, letter);
    }
    expect(lettersOf(snapshot)).toBe(all('a'));
  });

  it('is put in place whole, also where the settling sharer has none of its pages', async () => {
    const [writer, other] = [sharer(), sharer()];
    fill(writer.db, 'a');
    await other.db.checkpoint();
    expect(lettersOf(afterPowerCut())).toBe(all('a'));
  });

  it('leads a reader across a settlement without a read', async () => {
    const [writer, reader] = [sharer(), sharer()];
    fill(writer.db, 'a');
    expect(lettersOf(reader.db)).toBe(all('a'));
    fill(writer.db, 'b');
    await writer.db.checkpoint();
    const before = pagesRead();
    expect(lettersOf(reader.db)).toBe(all('b'));
    expect(pagesRead()).toBe(before);
  });

  it('is settled when it is full of bytes, and when it is full of commits', () => {
    const [writer, reader] = [sharer(), sharer()];
    const written = (): number => device.counters(DATA).bytesWritten;
    for (const [commits, size] of [
      [60, 30_000],
      [4200, 1],
    ]) {
      const before = written();
      for (let i = 0; i < commits; i++) {
        const value = String(i).padEnd(size);
        writer.db.putSync('x', value);
        if (i % 7 === 0) expect(reader.db.get('x')).toBe(value);
      }
      expect(written()).toBeGreaterThan(before);
    }
  });

  it('is not trusted if it was reused while it was being copied', () => {
    const [writer, poster, reader] = [settler(), sharer(), sharer()];
    fill(writer.db, 'a');
    expect(lettersOf(reader.db)).toBe(all('a'));
    fill(poster.db, 'b');
    stopAt(reader.process, 'board', 'tail', () => {
      for (const value of '12') writer.db.putSync('k139', value.repeat(1000));
      stopAt(poster.process, 'write', '.wal', () => poster.process.kill());
      expect(() => fill(poster.db, 'c')).toThrow();
    });
    expect(reader.db.get('k100')).toBe('b'.repeat(1000));
  });
});

describe('a sync outside the turn', () => {
  it('holds up no other writer, and shows readers nothing until it has ended', () => {
    const [slow, other, reader] = [sharer(), sharer(), sharer()];
    other.db.putSync('x', '0');
    const seen: unknown[] = [];
    stopAt(slow.process, 'sync', '.wal', () => {
      seen.push(reader.db.get('x'));
      other.db.transactionSync(() => other.db.putSync('y', `${other.db.get('x')}2`));
      seen.push(reader.db.get('y'));
    });
    slow.db.putSync('x', '1');
    expect([...seen, reader.db.get('y')]).toEqual(['0', '12', '12']);
  });

  it.each(['returns', 'throws'])('is made by a transaction that only read such a commit and %s', (outcome) => {
    const [dying, other] = [sharer(), sharer()];
    other.db.putSync('x', '0');
    stopAt(dying.process, 'sync', '.wal', () => dying.process.kill());
    expect(() => dying.db.putSync('x', '1')).toThrow();
    const read = (): unknown => {
      if (outcome === 'throws') throw new Error(other.db.get('x'));
      return other.db.get('x');
    };
    if (outcome === 'throws') expect(() => other.db.transactionSync(read)).toThrow('1');
    else expect(other.db.transactionSync(read)).toBe('1');
    expect(afterPowerCut().get('x')).toBe('1');
  });

  it('is not left to the outer call by a write that the encoding of another makes', () => {
    const { db } = sharer({ valueEncoding: 'json' } as unknown as Options);
    const value = {
      toJSON: () => {
        db.putSync('inner', '1');
        device.powerCut({ sectors: () => 'old' });
      },
    };
    expect(() => db.putSync('outer', value as unknown as string)).toThrow();
    expect(library(0)(FOLDER, { device }).get('inner')).toBe('1');
  });

  it('that has failed is not covered up by one through a later descriptor', () => {
    const [failing, late] = [sharer(), sharer()];
    stopAt(failing.process, 'sync', '.wal', () => {
      device.failAfter(0, 'EIO');
      // It dies before it can tell anyone.
      stopAt(failing.process, 'board', '', () => failing.process.kill());
    });
    const snapshot = late.db.snapshot();
    expect(() => failing.db.putSync('x', '1'.repeat(30_000))).toThrow();
    late.db.putSync('y', '2');
    expect(() => snapshot.count()).toThrow(failure('SNAPSHOT_EXPIRED', /recovered/));
    expect(afterPowerCut().get('y')).toBe('2');
  });

  /** Runs `attempt` at each step after the log's write, until it finds the turn free and fails for another reason. */
  function beforeSync({ process }: ReturnType<typeof sharer>, attempt: () => void, then = (): void => {}): void {
    stopAt(process, 'after write', '.wal', () => {
      process.onStep = () => {
        try {
          attempt();
        } catch (error) {
          device.onOperation = undefined;
          if (hasCode(error, 'UNTORN_BUSY')) return;
          process.onStep = () => {};
          then();
        }
      };
    });
  }

  it('is not spared by a turn that could not read its first page', async () => {
    const [writer, unlucky] = [sharer(), sharer()];
    for (const letter of 'ab') fill(writer.db, letter, 30_000);
    await writer.db.checkpoint();
    unlucky.db.putSync('x', '0');
    // So far ahead that the other drops page 0.
    fill(writer.db, 'c', 9000);
    let hasFailed = false;
    const write = (): void => {
      device.onOperation = ({ kind, path }) => (kind === 'read' && path === DATA ? 'EIO' : undefined);
      unlucky.db.putSync('y', '1');
    };
    beforeSync(writer, write, () => (hasFailed = true));
    writer.db.putSync('x', '1');
    expect([hasFailed, afterPowerCut().get('x')]).toEqual([true, '1']);
  });

  it('is not spared by a recovery, which may have found the commit gone', () => {
    const [writer, failing, heir] = [sharer(), sharer(), sharer()];
    for (const { db } of [writer, failing, heir]) db.putSync('x', '0');
    const write = (): void => {
      device.onOperation = ({ kind, path }) => (kind === 'sync' && path.endsWith('.wal') ? 'EIO' : undefined);
      failing.db.putSync('y', '1');
    };
    beforeSync(writer, write, () => heir.db.putSync('z', '1'));
    expect(() => writer.db.putSync('x', '1')).toThrow(failure('IO'));
  });

  it('that has failed does not stop a writer that has the segment open', () => {
    const [failing, heir] = [sharer(), sharer()];
    heir.db.putSync('x', '1');
    stopAt(failing.process, 'sync', '.wal', () => device.failAfter(0, 'EIO'));
    expect(() => failing.db.putSync('x', '2')).toThrow(failure('IO'));
    heir.db.putSync('x', '3');
    expect(afterPowerCut().get('x')).toBe('3');
  });

  it('is waited for by a sharer that opens the segment meanwhile, and costs it no recovery', () => {
    const [slow, late] = [sharer(), sharer()];
    const snapshot = late.db.snapshot();
    stopAt(slow.process, 'sync', '.wal', () => expect(() => late.db.putSync('y', '2')).toThrow(failure('BUSY')));
    slow.db.putSync('x', '1');
    late.db.putSync('y', '3');
    expect([lettersOf(late.db), snapshot.count()]).toEqual(['13', 0]);
  });
});

describe('a snapshot', () => {
  it('keeps its moment while another overwrites and reuses its pages', () => {
    const [writer, reader] = [settler(), sharer()];
    fill(writer.db, 'a');
    const snapshot = reader.db.snapshot();
    writer.db.deleteRangeSync({});
    fill(writer.db, 'b', 5000);
    expect(lettersOf(snapshot)).toBe(all('a'));
  });

  it('expires past its budget, and at a recovery', () => {
    const [writer, reader] = [settler({ snapshotBudget: 16 * KIB }), sharer()];
    fill(writer.db, 'a');
    const overBudget = reader.db.snapshot();
    fill(writer.db, 'b');
    expect(() => overBudget.count()).toThrow(failure('SNAPSHOT_EXPIRED', /snapshotBudget/));
    const recovered = reader.db.snapshot();
    stopAt(writer.process, 'after sync', '.wal', () => writer.process.kill());
    expect(() => fill(writer.db, 'c')).toThrow();
    reader.db.transactionSync(() => {});
    expect(() => recovered.count()).toThrow(failure('SNAPSHOT_EXPIRED', /recovered/));
  });

  it.each(['its budget', 'a recovery'])(
    'that has expired by %s no longer keeps the file from shrinking',
    async (cause) => {
      const [writer, reader] = [settler({ snapshotBudget: cause === 'its budget' ? 16 * KIB : MIB }), sharer()];
      fill(writer.db, 'a', 5000);
      const snapshot = reader.db.snapshot();
      if (cause === 'a recovery') dieWhileWritingPages(settler(), 'b');
      fill(writer.db, 'c');
      expect(() => snapshot.count()).toThrow(failure('SNAPSHOT_EXPIRED'));
      await writer.db.compact();
      const truncated = sizeOfData();
      snapshot.close();
      await writer.db.compact();
      expect(truncated).toBe(sizeOfData());
    },
  );

  it('of a dead sharer costs nothing after the next checkpoint', async () => {
    const [writer, reader] = [settler(), sharer()];
    fill(writer.db, 'a');
    const kept = () => device.counters('/store/lock.shared/kept').bytesWritten;
    reader.db.snapshot();
    reader.process.kill();
    await writer.db.checkpoint();
    const before = kept();
    fill(writer.db, 'b');
    expect(kept()).toBe(before);
  });
});

describe('a backup', () => {
  async function backUpWhile(reader: TextStore, action: () => void): Promise<string> {
    const actions = [action];
    await reader.backup('/copy', { onProgress: () => actions.pop()?.() });
    return lettersOf(library(0)('/copy', { ...ENCODINGS, device }));
  }

  it('has the commits that were only on the tail', async () => {
    const [writer, reader] = [sharer(), sharer()];
    fill(writer.db, 'a');
    await writer.db.checkpoint();
    fill(writer.db, 'b');
    expect(await backUpWhile(reader.db, () => {})).toBe(all('b'));
  });

  it('keeps the log that it needs from the checkpoints of others', async () => {
    const [writer, reader] = [sharer({ checkpoint: { maxWalSize: MIB } }), sharer()];
    fill(writer.db, 'a', 50_000);
    const letters = await backUpWhile(reader.db, () => {
      for (const letter of 'bcd') fill(writer.db, letter, 50_000);
    });
    expect(letters).toBe(all('d'));
  });

  it('starts again after a recovery', async () => {
    const [writer, reader] = [settler(), sharer()];
    fill(writer.db, 'a', 50_000);
    const letters = await backUpWhile(reader.db, () => {
      dieWhileWritingPages(writer, 'b');
      reader.db.transactionSync(() => {});
    });
    expect(letters).toBe(all('b'));
  });

  it('names the close that took its log away', async () => {
    const { db, process } = sharer();
    fill(db, 'a', 50_000);
    const letters = backUpWhile(db, () => {
      db.transactionSync(() => db.putSync('large', 'b'.repeat(MIB)));
      stopAt(process, 'open', '.wal', () => queueMicrotask(() => db[Symbol.dispose]()));
    });
    await expect(letters).rejects.toEqual(failure('CLOSED'));
  });

  it('says so if it cannot remove its first copy to start again', async () => {
    const [writer, reader] = [settler(), sharer()];
    fill(writer.db, 'a', 50_000);
    device.onOperation = ({ kind, path }) => (kind === 'remove' && path === '/copy/data' ? 'EIO' : undefined);
    const letters = backUpWhile(reader.db, () => {
      dieWhileWritingPages(writer, 'b');
      reader.db.transactionSync(() => {});
    });
    await expect(letters).rejects.toEqual(failure('IO', /could not be removed/));
  });
});

describe('the others', () => {
  it('recover from a sharer that died in its turn', () => {
    const [dying, heir] = [settler(), sharer()];
    fill(heir.db, 'a');
    dieWhileWritingPages(dying, 'b');
    heir.db.putSync('x', '1');
    expect(lettersOf(heir.db)).toBe(`${all('b')}1`);
    expect(lettersOf(afterPowerCut())).toBe(`${all('b')}1`);
  });

  it('recover from a sharer whose log failed to sync, and which stays open', () => {
    const [failing, heir] = [sharer(), sharer()];
    fill(heir.db, 'a');
    stopAt(failing.process, 'sync', '.wal', () => device.failAfter(0, 'EIO'));
    expect(() => fill(failing.db, 'b')).toThrow(failure('IO'));
    expect(() => failing.db.get('x')).toThrow(failure('IO'));
    fill(heir.db, 'c');
    expect(lettersOf(afterPowerCut())).toBe(all('c'));
  });

  it('lose nothing by one that died between turns', () => {
    const [dying, heir] = [sharer(), sharer()];
    fill(dying.db, 'a');
    const snapshot = heir.db.snapshot();
    dying.process.kill();
    fill(heir.db, 'b');
    expect(lettersOf(snapshot)).toBe(all('a'));
  });
});

describe('a checkpoint', () => {
  it('that failed is made good by a sharer that joins later', async () => {
    const [failing] = [sharer(), sharer()];
    fill(failing.db, 'a', 5000);
    device.onOperation = ({ kind, path }) => (kind === 'sync' && path === DATA ? 'EIO' : undefined);
    await expect(failing.db.checkpoint()).rejects.toEqual(failure('IO'));
    device.onOperation = undefined;
    await sharer().db.checkpoint();
    expect(lettersOf(afterPowerCut())).toBe(all('a'));
  });

  it('is not recorded once a later one has been', async () => {
    const [slow, other] = [sharer({ checkpoint: { maxWalSize: MIB, stripes: 1 } }), sharer()];
    fill(other.db, 'a', 10_000);
    // This turn finds a checkpoint due, and starts its sync.
    slow.db.transactionSync(() => {});
    for (const letter of 'bcd') fill(other.db, letter, 30_000);
    other.db.transactionSync(() => {});
    let syncs = 0;
    slow.process.onStep = (what, path) => {
      if (what === 'after sync' && path.endsWith('/control') && ++syncs === 2) device.powerCut();
    };
    await device.sleep(100);
    expect(lettersOf(afterPowerCut())).toBe(all('d'));
  });
});

describe('a program that does not share', () => {
  it('is kept out until the last sharer has left', async () => {
    const [first, second] = [sharer(), sharer()];
    const outsider = spawn();
    for (const { db } of [first, second]) {
      fill(db, 'a');
      for (const readOnly of [false, true]) {
        expect(() => outsider.open({ shared: false, readOnly })).toThrow(failure('LOCKED'));
      }
      await db.close();
    }
    expect(lettersOf(outsider.open({ shared: false, readOnly: true }))).toBe(all('a'));
  });

  it('is noticed if it slips in while the first sharer converts the lock', () => {
    const [first, outsider] = [spawn(), spawn()];
    let locks = 0;
    first.process.onStep = (what) => {
      if (what !== 'lock' || ++locks !== 3) return;
      using db = outsider.open({ shared: false });
      fill(db, 'a');
    };
    expect(() => first.open()).toThrow(failure('LOCKED'));
    expect(lettersOf(first.open())).toBe(all('a'));
  });
});

it('where open files cannot be replaced, a turn that commits nothing syncs before it closes the segment', () => {
  const [slow, dying, closing] = [sharer(), sharer(), settler()];
  stopAt(slow.process, 'sync', '.wal', () => expect(() => closing.db.verify()).toThrow(failure('BUSY')));
  slow.db.putSync('x', '1');
  stopAt(dying.process, 'sync', '.wal', () => dying.process.kill());
  expect(() => dying.db.putSync('x', '2')).toThrow();
  expect(closing.db.transactionSync(() => closing.db.get('x'))).toBe('2');
});

it('where open files cannot be replaced, no segment stays open between turns', () => {
  const { process, open } = spawn();
  process.replacesOpenFiles = false;
  fill(open(), 'a');
  expect(process.openFiles).toContain(DATA);
  expect(process.openFiles.filter((path) => path.endsWith('.wal'))).toEqual([]);
});
