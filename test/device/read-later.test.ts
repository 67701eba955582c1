import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import type { DeviceFile } from '../../device/device.js';
import { scratchFolder, volume } from '../support/real-device.js';
import { code, PAGE, rig } from './simulated-rig.js';

it('keeps overlapping direct reads apart, up to the end of the file', async (context) => {
  const path = join(scratchFolder(), 'file');
  const content = randomBytes(40 * PAGE + 100);
  writeFileSync(path, content);
  let file: DeviceFile;
  try {
    file = volume.open(path, 'atomic');
  } catch {
    context.skip('no direct I/O here');
  }
  onTestFinished(() => file.close());
  const target = Buffer.alloc(42 * PAGE);
  const reads = [0, 21 * PAGE].map((position) => file.readLater(target, position, 21 * PAGE, position));
  expect(await Promise.all(reads)).toEqual([21 * PAGE, 19 * PAGE + 100]);
  expect(target.subarray(0, content.length).equals(content)).toBe(true);
});

it.each([
  ['a power cut', (device) => device.powerCut()],
  ['a read fault', (device) => (device.onOperation = () => 'EIO')],
])('fails a simulated read that meets %s', async (_, strike) => {
  const { device, file } = rig();
  const read = file.readLater(Buffer.alloc(PAGE), 0, PAGE, 0);
  strike(device);
  await expect(read).rejects.toEqual(code('UNTORN_IO'));
});
