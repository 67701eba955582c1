import type { Device } from '../device.js';
import { RealVolume } from './volume.js';

/** The real device. Access to it is never lost under a living process. */
export const fileSystem: Device = { connect: () => new RealVolume() };
