// `npm run bench:wave`. Progress goes to standard error and the report to standard output.
import { writeFileSync } from 'node:fs';
import { CommanderError } from 'commander';
import { FAILED, WRONG_USAGE, watchOutput } from '../../cli/failure.js';
import { notify, print, printJson } from '../../cli/output.js';
import { withProgress } from '../../cli/progress.js';
import { benchmark, type Report } from './benchmark.js';
import { type Options, parseOptions } from './options.js';
import { formatReport } from './report.js';

function measure({ settings, folder }: Options): Promise<Report> {
  // An interrupted run ends its child first and then removes its stores.
  const interruption = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => interruption.abort(new Error('Interrupted.')));

  let lastStep = '';
  return withProgress('Measuring', (moveBar) =>
    benchmark(settings, {
      folder,
      signal: interruption.signal,
      onProgress: (step, share) => {
        // Only a terminal gets the bar.
        if (!process.stderr.isTTY && step !== lastStep) notify(`${Math.floor(share * 100)}% ${step}`);
        lastStep = step;
        moveBar(share, 1, step);
      },
    }),
  );
}

watchOutput();
try {
  const options = parseOptions(process.argv.slice(2));
  const report = await measure(options);
  if (options.json) printJson(report);
  else print(formatReport(report));
  if (options.svg !== undefined) {
    const { drawChart } = await import('./chart.js');
    writeFileSync(options.svg, drawChart(report));
  }
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : WRONG_USAGE;
  } else {
    notify(`The benchmark stopped: ${error instanceof Error ? error.message : error}`);
    process.exitCode = FAILED;
  }
}
