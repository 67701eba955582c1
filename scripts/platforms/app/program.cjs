// The one program that every set-up runs. The environment names a step, and the outcome goes to a file of that name.
const assert = process.getBuiltinModule('node:assert/strict');
const { existsSync, renameSync, writeFileSync } = process.getBuiltinModule('node:fs');
const { setTimeout: sleep } = process.getBuiltinModule('node:timers/promises');

const rowOf = (i) => ({ i, text: 'é'.repeat(i % 3000), made: new Date(i) });
const place = (name) => `${process.env.TRIAL_FOLDER}/${name}`;

function report(name, outcome) {
  writeFileSync(place(`${name}.part`), JSON.stringify(outcome));
  renameSync(place(`${name}.part`), place(`${name}.json`));
}

function checkRows(db, count) {
  for (let i = 0; i < count; i++) {
    const { made, ...rest } = db.get(`row ${i}`);
    assert.equal(JSON.stringify({ ...rest, made: made.toISOString() }), JSON.stringify(rowOf(i)));
  }
  assert.equal(db.verify().problems.length, 0);
}

const steps = {
  async work(open) {
    const db = open(place('store'));
    for (let i = 0; i < 300; i++) await db.put(`row ${i}`, rowOf(i));
    await Promise.all(Array.from({ length: 2700 }, (_, i) => db.put(`row ${300 + i}`, rowOf(300 + i))));
    await db.tree('index', { keyEncoding: 'ordered' }).put(['oslo', 2024], true);
    await db.checkpoint();
    await db.backup(place('backup'));
    assert.throws(() => open(place('store')), { code: 'UNTORN_LOCKED' });
    const { lock, io, ioReason } = db.stats();
    await db.close();

    for (const name of ['store', 'backup']) {
      const reopened = open(place(name), { readOnly: true });
      checkRows(reopened, 3000);
      assert.equal(reopened.tree('index').get(['oslo', 2024]), true);
      await reopened.close();
    }
    return { lock, io, ioReason };
  },

  /** Holds the store until it is told to die, which it does with writes under way. */
  async hold(open) {
    const db = open(place('store'));
    report('hold', {});
    while (!existsSync(place('die'))) await sleep(20);
    for (let i = 3000; i < 3100; i++) await db.put(`row ${i}`, rowOf(i));
    for (let i = 3100; i < 3200; i++) db.put(`row ${i}`, rowOf(i));
    await db.put('last', true);
    db.put('never acknowledged', true);
    report('die', {});
    process.kill(process.pid, 'SIGKILL');
  },

  async intrude(open) {
    assert.throws(() => open(place('store')), { code: 'UNTORN_LOCKED' });
    assert.throws(() => open(place('store'), { readOnly: true }), { code: 'UNTORN_LOCKED' });
    return {};
  },

  async recover(open) {
    const db = open(place('store'));
    assert.equal(db.stats().recovery.ran, true);
    checkRows(db, 3200);
    await db.close();
    return {};
  },
};

exports.runStep = async (open) => {
  const step = process.env.TRIAL_STEP;
  report(step, await steps[step](open).catch((error) => ({ failure: String(error.stack) })));
};
