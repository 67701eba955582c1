import cliProgress from 'cli-progress';
import { escapeControls } from './output.js';

const ENTRIES_PER_REPORT = 1000;
const BAR_SIZE = 30;
const BAR_STYLE = {
  barsize: BAR_SIZE,
  barCompleteString: '█'.repeat(BAR_SIZE),
  barIncompleteString: '░'.repeat(BAR_SIZE),
  barGlue: '',
};

/** Tells how far the work is. `total` is 0 where it is not known, and `detail` is shown after the bar. */
export type ReportProgress = (done: number, total: number, detail?: string) => void;

/** Runs `work` under a progress bar on standard error, if that is a terminal, and clears the bar afterwards. */
export async function withProgress<T>(label: string, work: (report: ReportProgress) => T | Promise<T>): Promise<T> {
  if (!process.stderr.isTTY || process.env.TERM === 'dumb') return work(() => {});

  let line = label;
  // `linewrap` leaves the terminal's modes alone, so a killed command has nothing to restore.
  const bar = new cliProgress.SingleBar({ format: () => line, clearOnComplete: true, linewrap: true, fps: 10 });
  bar.start(1, 0);
  try {
    return await work((done, total, detail = '') => {
      const columns = process.stderr.columns || 80;
      line = escapeControls(`${label} ${total > 0 ? drawBar(done / total) : ''}${detail}`).slice(0, columns - 1);
      bar.update(done);
    });
  } finally {
    bar.stop();
  }
}

/** Passes items on, and counts each as one entry done. */
export type Counted = <T>(items: Iterable<T>) => Iterable<T>;

/** Runs `work`, which prints the entries of `trees`, under a progress bar unless they go to the terminal too. */
export function withOutputProgress(
  label: string,
  trees: readonly { count(): number }[],
  work: (counted: Counted) => Promise<void>,
): Promise<void> {
  if (!process.stderr.isTTY || process.stdout.isTTY) return work((items) => items);
  const total = trees.reduce((sum, tree) => sum + tree.count(), 0);
  let done = 0;
  return withProgress(label, (report) =>
    work(function* (items) {
      for (const item of items) {
        yield item;
        if (++done % ENTRIES_PER_REPORT === 0) report(done, total);
      }
    }),
  );
}

function drawBar(share: number): string {
  const done = Math.min(share, 1);
  return `${cliProgress.Format.BarFormat(done, BAR_STYLE)} ${String(Math.floor(done * 100)).padStart(3)}% `;
}
