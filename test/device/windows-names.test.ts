import { expect, it } from 'vitest';
import { installDevice, printed } from '../support/real-device.js';

/** Node's calls answer as they do on Windows, where a scanner holds the file for so many tries. */
const asOnWindows = (heldFor) => `
  import fs from 'node:fs';
  import { syncBuiltinESMExports } from 'node:module';
  Object.defineProperty(process, 'platform', { value: 'win32' });
  const calls = [];
  for (const name of ['renameSync', 'unlinkSync', 'fdatasyncSync']) {
    const real = fs[name];
    let refusals = name === 'fdatasyncSync' ? 0 : ${heldFor};
    fs[name] = (...args) => {
      if (refusals-- > 0) throw Object.assign(new Error('held'), { code: 'EPERM' });
      calls.push(name);
      return real(...args);
    };
  }
  syncBuiltinESMExports();
  volume.open(here('old'), 'create').close();`;

it('on Windows a rename or a removal waits for a scanner, and a renamed file is flushed for its folder', () => {
  const result = installDevice().run(`${asOnWindows(3)}
    volume.rename(here('old'), here('new'));
    volume.syncFolder(import.meta.dirname);
    volume.remove(here('new'));
    console.log(calls.join());`);
  expect(result).toEqual(printed('renameSync,fdatasyncSync,unlinkSync'));
});

it('on Windows a rename gives up on a file that stays held', () => {
  const script = `${asOnWindows('Infinity')} console.log(codeOf(() => volume.rename(here('old'), here('new'))));`;
  expect(installDevice().run(script)).toEqual(printed('UNTORN_IO'));
});
