// `npm run bench`: untorn beside its peers. Progress goes to standard error and the report to standard output.
import { mkdtempSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { describeHardware } from '../hardware.js';
import { type Options, parseOptions } from './options.js';
import { prepare, versionOf } from './prepare.js';
import { formatReport, type Report } from './report.js';
import { summarise } from './results.js';
import { Schedule } from './schedule.js';

async function benchmark({ settings, folder, build }: Options): Promise<Report> {
  // An interrupted run ends its child first and then removes its stores, which can be gigabytes.
  const interruption = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => interruption.abort(new Error('Interrupted.')));
  process.stderr.on('error', (closedPipe) => interruption.abort(closedPipe));

  const scratch = mkdtempSync(join(resolve(folder), 'untorn-bench-'));
  try {
    prepare(settings.contestants, build);
    const samples = await new Schedule(settings, scratch, interruption.signal).run();
    const versions = settings.contestants.map(({ name, store }) =>
      name === store ? `${name} ${versionOf(store)}` : `the build in ${name}`,
    );
    return { hardware: describeHardware(scratch), versions, settings, results: summarise(samples, settings) };
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}

const options = parseOptions(process.argv);
try {
  const report = await benchmark(options);
  console.log(options.json ? JSON.stringify(report, undefined, 2) : formatReport(report));
} catch (error) {
  console.error(`The benchmark stopped: ${error instanceof Error ? error.message : error}`);
  process.exitCode = 1;
}
