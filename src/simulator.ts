export type { AtomicWriteLimits, Clock, Device, Timer } from '../device/device.js';
export type { CutReport, TornWrite } from '../device/simulated/disk/cut-report.js';
export type { SectorState } from '../device/simulated/disk/tearing.js';
export type { Counters, DeviceOperation, Fault, OperationKind } from '../device/simulated/machine.js';
export type { SimulatedDeviceOptions } from '../device/simulated/options.js';
export { consumerDisk, mirror, nvme, nvmeWithBoundary, stripe } from '../device/simulated/presets.js';
export type {
  FileEntry,
  PowerCutOptions,
  ReadFileOptions,
  SimulatedProcess,
} from '../device/simulated/simulated-device.js';
export { SimulatedDevice } from '../device/simulated/simulated-device.js';
