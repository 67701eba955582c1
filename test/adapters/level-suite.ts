// The suite that ships in abstract-level. It needs tape and a process of its own, and prints TAP.
import { join } from 'node:path';
import suite from 'abstract-level/test/index.js';
import test from 'tape';
import { UntornLevel } from '../../src/level.js';

const [folder] = process.argv.slice(2);
let made = 0;
suite({ test, factory: (options) => new UntornLevel(join(folder, String(made++)), options) });
