import type { DeviceOperation, Fault, PowerCutOptions, SimulatedDevice } from '../../src/simulator.js';

export const FOLDER = '/stores/db';
export const DATA_FILE = `${FOLDER}/data`;

/** `'full-disk'` leaves no free block until the store is closed, where `'ENOSPC'` fails one operation. */
export type Mishap = Fault | 'full-disk';

/** Sees each operation, and tells whether to strike at it. */
export type Aim = (operation: DeviceOperation) => boolean;

/** Lets `count` of the operations that match go by, and strikes at the next. */
export function skip(count: number, matches: Aim = () => true): Aim {
  let left = count;
  return (operation) => matches(operation) && left-- === 0;
}

/** Which of a store's files, or else a folder or a backup, a path belongs to. */
export function fileOf(path: string): string {
  const match = /^\/stores\/db\/(data|control|doublewrite|wal\/)/.exec(path);
  if (match === null) return 'other';
  return match[1] === 'wal/' ? 'log' : match[1];
}

export function syncOf(file: string): Aim {
  return ({ kind, path }) => kind === 'sync' && fileOf(path) === file;
}

/** Brings one mishap on a device, at the operation that it is aimed at. */
export class Trap {
  /** What has happened since `reset`. It has no operation if it came between calls. */
  struck: { mishap: Mishap; operation?: DeviceOperation } | undefined;
  /** Whether the data file has writes that a cut could tear. */
  dataAtRisk = false;
  /** While set, operations go by unseen. */
  paused = false;
  private armed: { mishap: Mishap; aim: Aim } | undefined;

  constructor(
    private readonly device: SimulatedDevice,
    observe: (operation: DeviceOperation) => void,
  ) {
    device.onOperation = (operation) => {
      if (this.paused) return undefined;
      observe(operation);
      return this.meet(operation);
    };
  }

  arm(mishap: Mishap, aim: Aim): void {
    if (this.struck === undefined) this.armed = { mishap, aim };
  }

  /** Cuts the power at that operation, and chooses the fate of each unsynced sector. */
  armCut(aim: Aim, sectors: PowerCutOptions['sectors']): void {
    this.arm('power-cut', (operation) => {
      if (aim(operation)) this.spring('power-cut', { sectors });
      return false;
    });
  }

  /** Strikes at once. */
  spring(mishap: 'power-cut' | 'process-crash', options?: PowerCutOptions): void {
    this.armed = undefined;
    this.struck = { mishap };
    if (mishap === 'power-cut') this.device.powerCut(options);
    else this.device.crashProcess();
  }

  reset(): void {
    this.armed = this.struck = undefined;
    this.device.capacity = Infinity;
  }

  private meet(operation: DeviceOperation): Fault | undefined {
    const isData = operation.path === DATA_FILE;
    if (isData && operation.kind === 'write') this.dataAtRisk = true;
    const mishap = this.armed?.aim(operation) ? this.armed.mishap : undefined;
    if (isData && operation.kind === 'sync') this.dataAtRisk = false;
    if (mishap === undefined) return undefined;
    this.armed = undefined;
    this.struck = { mishap, operation };
    if (mishap !== 'full-disk') return mishap;
    this.device.capacity = this.device.usedBytes;
    return undefined;
  }
}
