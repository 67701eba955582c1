/** Adds up Vitest's JSON report and the outputs of other checks. One that ended without its score counts as a failure. */
import { existsSync, readFileSync } from 'node:fs';

type Score = [passed: number, failed: number, skipped: number];

interface VitestReport {
  numPassedTests: number;
  numFailedTests: number;
  numPendingTests: number;
  testResults: { status: string; assertionResults: { status: string }[] }[];
}

function scoreOfReport(path: string): Score {
  if (!existsSync(path)) return [0, 1, 0];
  const report: VitestReport = JSON.parse(readFileSync(path, 'utf8'));
  const brokenFiles = report.testResults.filter(
    (file) => file.status === 'failed' && file.assertionResults.every((test) => test.status !== 'failed'),
  );
  return [report.numPassedTests, report.numFailedTests + brokenFiles.length, report.numPendingTests];
}

function scoreOfOutput(path: string): Score {
  const found = /^(\d+) passed, (\d+) failed\n$/m.exec(readFileSync(path, 'utf8'));
  return found ? [Number(found[1]), Number(found[2]), 0] : [0, 1, 0];
}

const [report, ...outputs] = process.argv.slice(2);
const scores = [scoreOfReport(report), ...outputs.map(scoreOfOutput)];
const [passed, failed, skipped] = [0, 1, 2].map((kind) => scores.reduce((sum, score) => sum + score[kind], 0));
if (skipped > 0) console.log(`${skipped} skipped`);
console.log(`${passed} passed, ${failed} failed`);
