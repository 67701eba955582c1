export { type ErrorCode, UntornError } from '../base/error.js';
export type { Device } from '../device/device.js';
export type { ProtectionName } from '../engine/disk/protection.js';
export type { Progress } from '../engine/progress.js';
export type { RecoveryStats } from '../recovery/redo.js';
export type { TreeStats, VerifyReport } from '../upkeep/verifier.js';
export { open } from './open.js';
export type * from './types.js';
