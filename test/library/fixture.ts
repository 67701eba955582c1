import { open } from '../../src/index.js';
import { SimulatedDevice } from '../../src/simulator.js';

/** A store on a simulated device of its own, and the way to what a power cut would leave of it. */
export function fresh(options = {}, deviceOptions = {}) {
  const device = new SimulatedDevice({ seed: 1, ...deviceOptions });
  const reopen = (more = {}) => open('/db', { device, ...more });
  const afterCut = (more = {}) => {
    device.powerCut({ sectors: () => 'old' });
    return reopen(more);
  };
  return { db: reopen(options), device, reopen, afterCut };
}

/** Matches an `UntornError` by its code and, if given, its message. */
export function failure(code, message = /./) {
  return { asymmetricMatch: (error) => error?.code === `UNTORN_${code}` && message.test(error.message) };
}

export const padded = (n) => String(n).padStart(8, '0');

export function fill(tree, count, value = 'v'.repeat(100), order = (i) => i) {
  tree.transactionSync(() => {
    for (let i = 0; i < count; i++) tree.putSync(padded(order(i)), value);
  });
}
