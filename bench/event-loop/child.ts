// A process that plays one scenario on one build, and sends the result to its parent.
import { join } from 'node:path';
import { SCENARIOS, type ScenarioName, type Stage } from './scenarios.js';

export interface Job extends Omit<Stage, 'db'> {
  scenario: ScenarioName;
  library: string;
}

const job: Job = JSON.parse(process.argv[2]);
const { open }: { open(directory: string): Stage['db'] } = await import(job.library);
const db = open(join(job.scratch, 'store'));
const hold = await SCENARIOS[job.scenario].run({ ...job, db });
await db.close();
process.send?.(hold);
