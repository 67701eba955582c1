import cliProgress from 'cli-progress';
import { escapeControls } from './output.js';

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

function drawBar(share: number): string {
  const done = Math.min(share, 1);
  return `${cliProgress.Format.BarFormat(done, BAR_STYLE)} ${String(Math.floor(done * 100)).padStart(3)}% `;
}

const BAR_SIZE = 30;
const BAR_STYLE = {
  barsize: BAR_SIZE,
  barCompleteString: '█'.repeat(BAR_SIZE),
  barIncompleteString: '░'.repeat(BAR_SIZE),
  barGlue: '',
};
