// A process that imports the library, opens a small store and reads a key. It loads nothing else first, not even one
// of Node's own modules, since the library would then find that loaded already.
import type { Store } from '../../src/types.js';
import type { Job, Measurement } from './job.js';

const { folder, library }: Job & { library: string } = JSON.parse(process.argv[2]);

const start = performance.now();
const { open }: { open(directory: string): Store } = await import(library);
const db = open(folder);
const value = db.get('key 7');
const measurements: Measurement[] = [{ metric: 'startup', value: performance.now() - start }];

if (value !== 'value 7') throw new Error(`The small store gave ${JSON.stringify(value)} for "key 7".`);
await db.close();
process.send?.(measurements);
