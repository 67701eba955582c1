/** What a sharer does while another keeps the turn for long. */
import { beforeEach, describe, expect, it } from 'vitest';
import { type OpenOptions, open } from '../../src/index.js';
import { KeyvUntorn } from '../../src/keyv.js';
import { SimulatedDevice } from '../../src/simulator.js';

const BUSY_TIMEOUT = 5000;

let device: SimulatedDevice;

beforeEach(() => {
  device = new SimulatedDevice({ seed: 1 });
});

const sharing = (): OpenOptions<'utf8'> => ({ device: device.spawn(), shared: true });

/** As a writer that was stopped does. Returns the way to let go. */
function keepTurn(): () => void {
  const lock = device.spawn().connect().commons('/db/lock.shared', '/db/data').openLock('turn');
  expect(lock.tryLock('exclusive')).toBe(true);
  return () => lock.close();
}

describe('the sweep', () => {
  it('does not block the event loop for a put that is waiting', async () => {
    const db = open('/db', sharing());
    db.putSync('later', 1, { ttl: 1e9 });
    const letGo = keepTurn();
    const put = db.put('x', 1);
    device.clock.setTimer(2000, true, letGo);
    await put;
    expect(db.get('x')).toBe(1);
  });

  it('does not hold up a close', async () => {
    const [db] = [open('/db', sharing()), open('/db', sharing())];
    db.putSync('x', 1, { ttl: 10 });
    keepTurn();
    await device.sleep(100);
    const started = device.clock.now();
    await db.close();
    expect(device.clock.now() - started).toBeLessThan(100);
  });

  it('goes on once the turn is free', async () => {
    const db = open('/db', sharing());
    db.putSync('x', 1, { ttl: 10 });
    const letGo = keepTurn();
    await device.sleep(500);
    letGo();
    await device.sleep(100);
    expect(db.verify().entries).toBe(0);
  });
});

it('each put waits for the whole of its own busyTimeout, and no longer', async () => {
  const db = open('/db', sharing());
  const letGo = keepTurn();
  const started = device.clock.now();
  const failsAt = (key: string) => db.put(key, 1).catch(() => Math.round((device.clock.now() - started) / 100) * 100);
  const puts = [failsAt('first')];
  await device.sleep(1000);
  puts.push(failsAt('second'));
  await device.sleep(BUSY_TIMEOUT - 1100);
  puts.push(failsAt('third'));
  await device.sleep(2000);
  letGo();
  expect([await Promise.all(puts), [...db.keys()]]).toEqual([
    [BUSY_TIMEOUT, BUSY_TIMEOUT + 1000, undefined],
    ['third'],
  ]);
});

it('a new Keyv adapter does not take a busy store for a dead one', async () => {
  const options = sharing();
  const first = new KeyvUntorn('/db', options);
  const letGo = keepTurn();
  const waiting = first.set('x', 1).catch(() => {});
  const second = new KeyvUntorn('/db', options);
  letGo();
  await waiting;
  await first.set('y', 2);
  expect(await second.get('y')).toBe(2);
});
