// A process that runs one trial, and sends its figures to its parent.
import * as expiry from './expiry.js';
import type { Figures, Job } from './stage.js';
import * as transactions from './transactions.js';
import * as watch from './watch.js';

const TRIALS: Record<string, (job: Job) => Promise<Figures>> = { ...transactions, ...expiry, ...watch };

const job: Job = JSON.parse(process.argv[2]);
const figures = await TRIALS[job.trial](job);
process.send?.(figures);
