import type { OpenOptions } from '../../../src/types.js';
import { Tally, tallyOf } from '../checks.js';
import { TextRows } from '../datasets/text.js';
import { drive, loadOpener } from '../drivers/untorn.js';
import type { Job, Measurement } from '../job.js';
import { batchesOf, commitAll } from './fill.js';
import { measured } from './timing.js';

const MAX_KEYS = 1_000_000;
const BYTES_PER_MB = 1e6;

function datasetOf({ settings }: Job): TextRows {
  return new TextRows(Math.min(settings.keys, MAX_KEYS), settings.keyStyle);
}

/** No checkpoint falls due, so all of the log is left to replay. */
function optionsFor(images: boolean): OpenOptions {
  return { protection: images ? 'full-page-writes' : 'none', checkpoint: { interval: 3_600_000, maxWalSize: 2 ** 34 } };
}

/** Checkpoints every other key, inserts the rest at random between them, and dies with those only in the log. */
export async function crash(job: Job, images: boolean): Promise<never> {
  const dataset = datasetOf(job);
  const openStore = await loadOpener({ ...job, format: dataset.format }, optionsFor(images));
  const db = openStore();
  const driver = drive(db);
  const evenRanks = dataset.orderedRanks().filter((rank) => rank % 2 === 0);
  const oddRanks = dataset.shuffledRanks(5).filter((rank) => rank % 2 === 1);
  await commitAll(driver, batchesOf(dataset, evenRanks, true));
  await db.checkpoint();
  await commitAll(driver, batchesOf(dataset, oddRanks, false));
  process.kill(process.pid, 'SIGKILL');
  throw new Error('The writer outlived SIGKILL.');
}

/** Opens what {@link crash} left, and checks every row. */
export async function measureRecovery(job: Job, images: boolean): Promise<Measurement[]> {
  const metric = images ? 'recovery-with-images' : 'recovery-without-images';
  const dataset = datasetOf(job);
  const openStore = await loadOpener({ ...job, format: dataset.format }, optionsFor(images));
  const db = await measured(job, metric, async () => openStore());
  const { ran, logBytes, milliseconds, records, imagesRestored } = db.stats().recovery;
  if (!ran) throw new Error('The store of a killed writer needed no recovery.');
  if (images !== imagesRestored > 0) throw new Error(`${metric} restored ${imagesRestored} images.`);

  const tally = new Tally(dataset);
  await drive(db).scan(tally);
  tally.mustEqual(tallyOf(dataset));
  await db.close();

  const megabytes = logBytes / BYTES_PER_MB;
  const detail = `${megabytes.toFixed(1)} MB of log, ${records} records, ${imagesRestored} images`;
  return [{ metric, value: megabytes / (milliseconds / 1000), detail }];
}
