/** Fails if the public interface is not what `api/` records. With `--update` it records the present one. */
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { extractInterface } from './build/declarations.js';
import { type BuiltFile, DIST, REPORTS, ROOT } from './layout.js';

function helpOf(...command: string[]): string {
  return execFileSync(process.execPath, [join(DIST, 'cli/main.js'), ...command, '--help'], { encoding: 'utf8' });
}

/** The left-hand column of a help text. Descriptions are no part of the interface. */
function termsOf(help: string): string[] {
  return Array.from(help.matchAll(/^ {2}(\S+(?: \S+)*) {2,}\S/gm), (match) => match[1]);
}

function commandLineReport(): BuiltFile {
  const programHelp = helpOf();
  const commands = termsOf(programHelp)
    .map((term) => term.split(' ')[0])
    .filter((word) => /^[a-z]/.test(word) && word !== 'help' && word !== 'untorn');
  const lines = [programHelp, ...commands.map((command) => helpOf(command))].flatMap((help) => [
    help.split('\n')[0].replace('Usage: ', ''),
    ...termsOf(help)
      .filter((term) => term.startsWith('-'))
      .map((flag) => `  ${flag}`),
  ]);
  const text = ['## The commands and their flags', '', '```text', ...lines, '```', ''].join('\n');
  return { path: join(REPORTS, 'command-line.md'), text };
}

function linesOnlyIn(text: string, other: string, mark: string): string[] {
  const known = new Set(other.split('\n'));
  return text.split('\n').flatMap((line) => (known.has(line) ? [] : [`${mark} ${line}`]));
}

mkdirSync(REPORTS, { recursive: true });
for (const { path, text } of [...extractInterface().reports, commandLineReport()]) {
  const recorded = existsSync(path) ? readFileSync(path, 'utf8') : '';
  if (recorded === text) continue;
  if (process.argv.includes('--update')) {
    writeFileSync(path, text);
    console.log(`Updated ${relative(ROOT, path)}.`);
  } else {
    console.error(`The interface differs from ${relative(ROOT, path)}. If that is meant, run "npm run api:update".`);
    console.error([...linesOnlyIn(recorded, text, '-'), ...linesOnlyIn(text, recorded, '+')].join('\n'));
    process.exitCode = 1;
  }
}
