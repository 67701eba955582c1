const { open, UntornError } = require('untorn');
const { SimulatedDevice } = require('untorn/simulator');
const { runStep } = require('./program.cjs');

test('a store works while the timers are fake, and gives values of this realm', async () => {
  jest.useFakeTimers();
  const value = { list: [new Date(5), Buffer.from('b'), new Map([[1, new Set([2])]])] };
  for (const options of [{}, { device: new SimulatedDevice() }]) {
    const db = open(`${process.env.TRIAL_FOLDER}/${process.env.TRIAL_STEP}-faked`, options);
    for (let i = 0; i < 50; i++) await db.put('value', value);
    expect(db.get('value')).toEqual(value);
    await db.close();
    expect(() => db.get('value')).toThrow(UntornError);
  }
  jest.useRealTimers();
}, 60_000);

test('the program runs', () => runStep(open), 120_000);
