// A program that cuts its own power, and so finds the bug in one of two ways to move money.
// Run it with `npx tsx examples/crash-test.ts`.
import { open, type Store, UntornError } from 'untorn';
import { SimulatedDevice } from 'untorn/simulator';

type Bank = Store<string, number>;

const TOTAL = 100;
const CUTS = 40;

function inTwoWrites(bank: Bank): void {
  bank.putSync('savings', (bank.get('savings') ?? 0) - 1);
  bank.putSync('current', (bank.get('current') ?? 0) + 1);
}

function inOneTransaction(bank: Bank): void {
  bank.transactionSync(() => inTwoWrites(bank));
}

/** Transfers until the power goes, then checks that no money and no finished transfer is lost. */
function survives(transfer: (bank: Bank) => void, seed: number): boolean {
  const device = new SimulatedDevice({ seed });
  const bank = open<number>('/bank', { device });
  bank.putSync('savings', TOTAL);

  // Each run fails at another operation of the disk, and the same seed fails in the same way again.
  device.cutPowerAfter(seed);
  let finished = 0;
  try {
    for (; finished < TOTAL; finished++) transfer(bank);
  } catch (error) {
    if (!(error instanceof UntornError && error.code === 'UNTORN_IO')) throw error;
  }

  using recovered = open<number>('/bank', { device });
  const current = recovered.get('current') ?? 0;
  return (recovered.get('savings') ?? 0) + current === TOTAL && current >= finished && recovered.verify().ok;
}

for (const transfer of [inTwoWrites, inOneTransaction]) {
  const failures = Array.from({ length: CUTS }, (_, seed) => seed).filter((seed) => !survives(transfer, seed));
  const replay = failures.length > 0 ? `, the first with seed ${failures[0]}` : '';
  console.log(`${transfer.name}: wrong after ${failures.length} of ${CUTS} power cuts${replay}`);
}
