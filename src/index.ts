export { type ErrorCode, UntornError } from '../base/error.js';
export type { Device } from '../device/device.js';
export type { Progress } from '../engine/progress.js';
export type { ProtectionName } from '../engine/protection.js';
export type { TreeStats, VerifyReport } from '../engine/verifier.js';
export type { RecoveryStats } from '../recovery/redo.js';
export { open } from './open.js';
export type * from './types.js';
