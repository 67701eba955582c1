import { expect } from 'vitest';
import { SimulatedDevice } from '../../src/simulator.js';

export const PAGE = 16384;
export const OLD = 1;
export const NEW = 2;

export const seeds = (count) => Array.from({ length: count }, (_, seed) => seed);
export const code = (name) => expect.objectContaining({ code: name });

/** A device with an open, synced file `/data` of four old pages. */
export function rig(options = {}, mode = 'write') {
  const device = new SimulatedDevice(options);
  device.writeFile('/data', Buffer.alloc(4 * PAGE, OLD));
  const volume = device.connect();
  return { device, volume, file: volume.open('/data', mode) };
}

export function fill(file, byte, position, length = PAGE) {
  file.write(Buffer.alloc(length, byte), 0, length, position);
}

/** The byte that fills a range of `/data`, or 'mixed'. */
export function contents(device, position, length = PAGE, from = 'cache') {
  const bytes = device.readFile('/data', { position, length, from });
  return bytes.equals(Buffer.alloc(length, bytes[0])) ? bytes[0] : 'mixed';
}
