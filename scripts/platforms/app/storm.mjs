// `node storm.mjs [kills]`: four processes and a worker thread transfer and audit on one store, with a small cache and
// log, while they are killed and stopped at random. It fails if a total is off, a commit is lost or a sharer hangs.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, openSync, rmSync, statSync, writeFileSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep, setImmediate as turn } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { isMainThread, Worker, workerData } from 'node:worker_threads';
import { open } from 'untorn';

const PROCESSES = 4;
/** The last is the thread. */
const SHARERS = Array.from({ length: PROCESSES + 1 }, (_, id) => id);
const ACCOUNTS = Array.from({ length: 600 }, (_, number) => `account ${number}`);
const KEYS = [...ACCOUNTS, ...SHARERS.map((id) => `commits ${id}`)];
const OPTIONS = { shared: true, cacheSize: 256 * 1024, checkpoint: { maxWalSize: 2 ** 20, interval: 500 } };
const PATIENCE = 60_000;
const TOLERATED = ['UNTORN_BUSY', 'UNTORN_SNAPSHOT_EXPIRED'];

const account = (balance) => ({ balance, note: 'x'.repeat(randomInt(50) === 0 ? 9000 : randomInt(1500)) });

/** A sharer adds one byte to its file for each commit that was acknowledged, where no kill can take it back. */
const receiptsOf = (home, id) => join(home, 'receipts', String(id));
const acknowledged = (home) => SHARERS.map((id) => statSync(receiptsOf(home, id)).size);

/** `least` was noted before the values of `KEYS` were read. */
function audit(least, values) {
  const total = values.slice(0, ACCOUNTS.length).reduce((sum, { balance }) => sum + balance, 0);
  assert.equal(total, 0, 'The accounts do not add up.');
  for (const id of SHARERS) assert.ok((values[ACCOUNTS.length + id] ?? 0) >= least[id], `Sharer ${id} lost a commit.`);
}

async function share(home, id) {
  const receipts = openSync(receiptsOf(home, id), 'a');
  const db = open(join(home, 'store'), { ...OPTIONS, busyTimeout: PATIENCE });
  const readAll = (reader) => KEYS.map((key) => reader.get(key));
  const transfer = () => {
    const amount = randomInt(100);
    for (const change of [-amount, amount]) {
      const key = ACCOUNTS[randomInt(ACCOUNTS.length)];
      db.putSync(key, account(db.get(key).balance + change));
    }
    db.putSync(`commits ${id}`, (db.get(`commits ${id}`) ?? 0) + 1);
  };

  async function step(draw) {
    const least = acknowledged(home);
    if (draw < 900) {
      await (draw < 600 ? db.transactionSync(transfer) : db.transaction(transfer));
      writeSync(receipts, '.');
    } else if (draw < 970) {
      await db.put(`scratch ${randomInt(100)}`, account(0));
      for (const other of SHARERS) assert.ok((db.get(`commits ${other}`) ?? 0) >= least[other], 'A read was stale.');
    } else if (draw < 980) audit(least, await db.getMany(KEYS));
    else if (draw < 985)
      audit(
        least,
        db.transactionSync(() => readAll(db)),
      );
    else if (draw < 997) {
      const snapshot = db.snapshot();
      try {
        await sleep(randomInt(10));
        audit(least, readAll(snapshot));
      } finally {
        snapshot.close();
      }
    } else if (draw < 999) await db.checkpoint();
    else assert.deepEqual(db.verify().problems, []);
  }

  for (const end = Date.now() + 30 * PATIENCE; Date.now() < end; await turn()) {
    await step(randomInt(1000)).catch((error) => {
      if (!TOLERATED.includes(error.code)) throw error;
    });
  }
}

/** Returns the ways to end it. Any end that was not asked for fails the run. */
function launch(home, id) {
  const file = fileURLToPath(import.meta.url);
  const isThread = id === PROCESSES;
  const sharer = isThread
    ? new Worker(file, { workerData: home })
    : spawn(process.execPath, [file, home, id], { stdio: 'inherit' });
  let isDoomed = false;
  const ended = once(sharer, 'exit').then(() => assert.ok(isDoomed, `Sharer ${id} ended by itself.`));
  return {
    signal: (name) => sharer.kill(name),
    kill() {
      isDoomed = true;
      if (isThread) sharer.terminate();
      else sharer.kill('SIGKILL');
      return ended;
    },
  };
}

async function awaitProgress(home, ids) {
  const before = acknowledged(home);
  const deadline = Date.now() + PATIENCE;
  for (const id of ids) {
    while (acknowledged(home)[id] === before[id]) {
      assert.ok(Date.now() < deadline, `Sharer ${id} hangs.`);
      await sleep(2);
    }
  }
}

async function storm(kills) {
  const home = mkdtempSync(join(tmpdir(), 'untorn-storm-'));
  const running = [];
  process.on('exit', () => {
    for (const sharer of running) sharer.kill();
    try {
      rmSync(home, { recursive: true, force: true });
    } catch (error) {
      // A terminated thread leaves the board mapped until its process ends, and Windows removes no mapped file.
      if (process.platform !== 'win32') throw error;
    }
  });
  mkdirSync(join(home, 'receipts'));
  for (const id of SHARERS) writeFileSync(receiptsOf(home, id), '');
  const first = open(join(home, 'store'));
  await first.batch(ACCOUNTS.map((key) => ({ type: 'put', key, value: account(0) })));
  await first.close();

  running.push(...SHARERS.map((id) => launch(home, id)));
  await awaitProgress(home, SHARERS);
  let stops = 0;
  for (let killed = 0; killed < kills; killed++) {
    const id = randomInt(PROCESSES);
    // Most have got to work by then, and some are still opening the store.
    if (randomInt(5) > 0) await awaitProgress(home, [id]);
    await sleep(randomInt(20));
    if (killed % 10 === 5 && process.platform !== 'win32') {
      stops++;
      running[id].signal('SIGSTOP');
      await sleep(randomInt(300));
      running[id].signal('SIGCONT');
      await awaitProgress(home, SHARERS);
    }
    if (killed % 25 === 10) {
      await awaitProgress(home, [PROCESSES]);
      await running[PROCESSES].kill();
      running[PROCESSES] = launch(home, PROCESSES);
    }
    await running[id].kill();
    running[id] = launch(home, id);
  }
  await awaitProgress(home, SHARERS);
  await Promise.all(running.splice(0).map((sharer) => sharer.kill()));

  const commits = acknowledged(home);
  const last = open(join(home, 'store'));
  audit(commits, await last.getMany(KEYS));
  assert.deepEqual(last.verify().problems, []);
  await last.close();
  console.log(
    `Every audit held through ${kills} kills, ${stops} stops and ${commits.reduce((a, b) => a + b)} commits.`,
  );
}

if (!isMainThread) await share(workerData, PROCESSES);
else if (process.argv.length > 3) await share(process.argv[2], Number(process.argv[3]));
else await storm(Number(process.argv[2] ?? 500));
