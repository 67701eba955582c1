/** `npm run test:platforms [-- names]` installs the tarball into each set-up, or those named, and runs one program there. */
import { check, pack, printScore } from '../checks.js';
import { BUNDLERS } from './bundlers.js';
import { NEXT_SET_UPS } from './next.js';
import { OTHER_SYSTEMS } from './other-systems.js';
import { Project, type SetUp } from './project.js';
import { RUNTIMES } from './runtimes.js';

// The slowest first, so that the two lines of work end together.
const SET_UPS = [...OTHER_SYSTEMS, ...NEXT_SET_UPS, ...RUNTIMES, ...BUNDLERS];

async function workThrough(waiting: SetUp[], tarball: string): Promise<void> {
  for (let setUp = waiting.shift(); setUp !== undefined; setUp = waiting.shift()) {
    const project = new Project(tarball);
    await check(setUp.name, setUp.check.bind(setUp, project));
    project.remove();
  }
}

const names = process.argv.slice(2);
const known = SET_UPS.map(({ name }) => name);
if (names.every((name) => known.includes(name))) {
  const waiting = SET_UPS.filter(({ name }) => names.length === 0 || names.includes(name));
  const tarball = await pack();
  await Promise.all([workThrough(waiting, tarball), workThrough(waiting, tarball)]);
  printScore();
} else {
  console.error(`Name any of these set-ups, or none for all: ${known.join(' ')}`);
  process.exitCode = 2;
}
