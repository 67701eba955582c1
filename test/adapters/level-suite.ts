// The suite that ships in abstract-level. It needs tape and a process of its own, and prints TAP.
// It makes about a thousand databases, so they are simulated unless a folder is named on the command line.
import { join } from 'node:path';
import suite from 'abstract-level/test/index.js';
import test from 'tape';
import { UntornLevel } from '../../src/level.js';
import { SimulatedDevice } from '../../src/simulator.js';

/** Adds the device late, since the suite checks that hooks see exactly the options that it gave. */
class SimulatedLevel extends UntornLevel {
  readonly device = new SimulatedDevice();

  override _open(options) {
    return super._open({ ...options, device: this.device });
  }
}

const [folder] = process.argv.slice(2);
let made = 0;

function factory(options) {
  if (folder !== undefined) return new UntornLevel(join(folder, String(made++)), options);
  return new SimulatedLevel('/db', options);
}

suite({ test, factory });
