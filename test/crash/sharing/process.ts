/**
 * A simulated process that can be stopped between any two of its steps: at each call to the device, in the middle of
 * a page's read or write, and at each look at the board. Other processes then run, on top of its stack.
 */
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';
import { UntornError } from '../../../base/error.js';
import type { Commons } from '../../../device/commons.js';
import type { Device, DeviceFile, Volume } from '../../../device/device.js';
import type { SimulatedProcess } from '../../../device/simulated/simulated-device.js';
import type { open } from '../../../src/index.js';
import type { SimulatedDevice } from '../../../src/simulator.js';

export type Open = typeof open;

/** `what` is the call, as `write`, `half of read` or `board`. `path` is that of its file or lock. */
export type Step = (what: string, path: string) => void;

const ENTRY = new URL('../../../src/open.ts', import.meta.url);
const libraries: Open[] = [];
let source: string | undefined;

/** Each process needs a copy of its own, since the library keeps scratch buffers that no two calls may use at once. */
export function library(number: number): Open {
  source ??= buildSync({
    entryPoints: [fileURLToPath(ENTRY)],
    bundle: true,
    write: false,
    format: 'cjs',
    platform: 'node',
    target: 'node20',
    packages: 'external',
    define: { 'import.meta.url': JSON.stringify(ENTRY.href) },
  }).outputFiles[0].text;
  if (libraries[number] === undefined) {
    const module = { exports: {} as { open: Open } };
    new Function('module', 'require', source)(module, createRequire(ENTRY));
    libraries[number] = module.exports.open;
  }
  return libraries[number];
}

export class Process implements Device {
  isDead = false;
  /** Without it, the system is like Windows. */
  replacesOpenFiles = true;
  onStep: Step = () => {};
  private readonly process: SimulatedProcess;
  private readonly files = new Set<DeviceFile>();
  private isStopped = false;

  constructor(device: SimulatedDevice) {
    this.process = device.spawn();
  }

  get openFiles(): string[] {
    return Array.from(this.files, ({ path }) => path);
  }

  kill(): void {
    this.isDead = true;
    this.process.kill();
  }

  connect(onLost?: (error: Error) => void): Volume {
    const volume = this.process.connect(onLost);
    const { open, commons } = volume as Required<Volume>;
    for (const call of ['lock', 'rename', 'remove', 'syncFolder'] as const) this.surround(volume, call);
    volume.open = (path, mode) => {
      this.step('open', path);
      return this.stoppable(open.call(volume, path, mode), mode === 'atomic');
    };
    volume.commons = (folder, model) => this.stoppableCommons(commons.call(volume, folder, model));
    return volume;
  }

  private step(what: string, path: string): void {
    if (this.isDead || this.isStopped) return;
    this.isStopped = true;
    try {
      this.onStep(what, path);
    } finally {
      this.isStopped = false;
    }
    // The board of a dead process is memory that nobody sees, and no look at it can throw, not even for a stopping store.
    if (this.isDead && what !== 'board')
      throw new UntornError('UNTORN_IO', 'The process was killed while it was stopped.');
  }

  private surround<T extends object>(target: T, call: keyof T & string, path?: string): void {
    const original = target[call] as (...parts: unknown[]) => unknown;
    const wrapped = (...parts: unknown[]): unknown => {
      this.step(call, path ?? String(parts[0]));
      const result = original.apply(target, parts);
      this.step(`after ${call}`, path ?? String(parts[0]));
      return result;
    };
    Object.assign(target, { [call]: wrapped });
  }

  private stoppable(file: DeviceFile, isAtomic: boolean): DeviceFile {
    const { path, read, write, close } = file;
    this.files.add(file);
    file.close = () => {
      this.files.delete(file);
      close.call(file);
    };
    if (!isAtomic && path.endsWith('/data')) {
      file.read = (target, start, length, position) => {
        const half = length >> 1;
        const first = read.call(file, target, start, half, position);
        this.step('half of read', path);
        return first < half ? first : half + read.call(file, target, start + half, length - half, position + half);
      };
      file.write = (bytes, start, length, position) => {
        const half = length >> 1;
        write.call(file, bytes, start, half, position);
        this.step('half of write', path);
        write.call(file, bytes, start + half, length - half, position + half);
      };
    }
    for (const call of ['read', 'write', 'sync', 'truncate'] as const) this.surround(file, call, path);
    return file;
  }

  private stoppableCommons(commons: Commons): Commons {
    const { openLock, map } = commons;
    this.surround(commons, 'pause', '');
    commons.openLock = (name) => {
      const lock = openLock.call(commons, name);
      this.surround(lock, 'tryLock', name);
      return lock;
    };
    commons.map = (name, size) => {
      const mapping = map.call(commons, name, size);
      const look = (part = name): typeof mapping => {
        this.step('board', part);
        return mapping;
      };
      return {
        get words() {
          return look().words;
        },
        get numbers() {
          return look().numbers;
        },
        get longs() {
          return look().longs;
        },
        get view() {
          return look('tail').view;
        },
        close: () => mapping.close(),
      };
    };
    return Object.assign(commons, { replacesOpenFiles: this.replacesOpenFiles });
  }
}
