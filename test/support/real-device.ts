import { spawn, spawnSync } from 'node:child_process';
import {
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';
import { onTestFinished, type TestContext } from 'vitest';
import type { DeviceFile, Lane } from '../../device/device.js';
import { fileSystem } from '../../device/real/file-system.js';
import { ioThread } from '../../device/real/threads/lanes.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const compiled = new Map<string, string>();

/** What every script starts with. `threadReady` waits for a lane's I/O thread, which it starts. */
const PRELUDE = `
  import { fileSystem } from './device/real/file-system.js';
  import { ioThread } from './device/real/threads/lanes.js';
  const volume = fileSystem.connect();
  const here = (name) => import.meta.dirname + '/' + name;
  const codeOf = (action) => { try { action(); return 'ok'; } catch (error) { return error.code; } };
  const threadReady = async (lane) => { while (!ioThread(lane).ready) await new Promise((go) => setTimeout(go, 2)); };
  const writing = (file, length, position = 0) =>
    ({ kind: 'write', file, source: volume.allocate(length).fill(7), start: 0, length, position });
`;

export const volume = fileSystem.connect();

export function scratchFolder() {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'untorn-real-')));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export async function threadReady(lane: Lane) {
  while (!ioThread(lane).ready) await sleep(2);
}

export function writing(file: DeviceFile, length: number, position: number, byte: number) {
  return { kind: 'write', file, source: volume.allocate(length).fill(byte), start: 0, length, position } as const;
}

export function skipWithoutStrace(context: TestContext) {
  context.skip(spawnSync('strace', ['-qq', '-e', 'trace=none', 'true']).status !== 0, 'strace cannot be run here');
}

/** The real device as plain JavaScript in a scratch folder, with only the given packages installed beside it. */
export function installDevice(packages = ['koffi', 'fs-ext']) {
  const folder = scratchFolder();
  for (const [name, code] of compile()) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), code);
  }
  writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
  mkdirSync(join(folder, 'node_modules'));
  for (const name of packages)
    symlinkSync(join(ROOT, 'node_modules', name), join(folder, 'node_modules', name), 'junction');

  let scripts = 0;
  const env = { ...process.env, NODE_PATH: '' };
  const write = (script: string, name = `script-${++scripts}.js`) => {
    writeFileSync(join(folder, name), PRELUDE + script);
    return join(folder, name);
  };
  return {
    folder,
    write,
    /** Runs a script to its end. `command` is what comes before the script's name. */
    run(script: string, command = [process.execPath]) {
      const options = { env, encoding: 'utf8', timeout: 60_000 } as const;
      const { status, stdout, stderr } = spawnSync(command[0], [...command.slice(1), write(script)], options);
      return { status, stdout: stdout.trim(), stderr };
    },
    start(script: string) {
      const child = spawn(process.execPath, [write(script)], { env });
      onTestFinished(() => void child.kill('SIGKILL'));
      return child;
    },
  };
}

/** The result of a script that ended well and printed only this. */
export function printed(stdout: string) {
  return { status: 0, stdout, stderr: '' };
}

function compile() {
  if (compiled.size > 0) return compiled;
  const real = readdirSync(join(ROOT, 'device/real'), { recursive: true })
    .filter((name) => /\.[jt]s$/.test(name))
    .map((name) => `device/real/${name}`);
  const beside = ['commons.ts', 'files.ts', 'io-error.ts', 'transfer.js'].map((name) => `device/${name}`);
  for (const name of ['base/bytes.ts', 'base/error.ts', ...beside, ...real]) {
    const compilerOptions = { module: ts.ModuleKind.ESNext, target: ts.ScriptTarget.ES2022 };
    const { outputText } = ts.transpileModule(readFileSync(join(ROOT, name), 'utf8'), { compilerOptions });
    compiled.set(name.replace(/\.ts$/, '.js'), outputText);
  }
  return compiled;
}
