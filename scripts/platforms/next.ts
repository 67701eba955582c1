/** Next, with the program in a route handler, and with the recipe of `docs/platforms.md` in another. */
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Command, type Started, start } from '../checks.js';
import { ROOT } from '../layout.js';
import type { Project, SetUp } from './project.js';
import { EITHER, type Launch, NO_ADDON, trial } from './trial.js';

const HOST = '127.0.0.1';
const PATIENCE = 120_000;
const NEXT = ['node', 'node_modules/next/dist/bin/next'];

const TRIAL_ROUTE = `
  import { open } from 'untorn';
  import { runStep } from '../../program.cjs';
  export async function GET() {
    runStep(open);
    return new Response('started');
  }`;

const counterRoute = (edition: string): string => `
  import { store } from '../../store.js';
  export async function GET() {
    await store().put('${edition}', true);
    return new Response([...store().keys()].join());
  }`;

async function create(project: Project, config: object): Promise<void> {
  await project.install('next@16', 'react@19', 'react-dom@19');
  const page = readFileSync(join(ROOT, 'docs/platforms.md'), 'utf8');
  project.write('store.js', /```js\n(\/\/ store\.js\n.*?)```/s.exec(page)?.[1] ?? '');
  project.write('app/trial/route.js', TRIAL_ROUTE);
  project.write('app/counter/route.js', counterRoute('first'));
  // The one setting only stops Next from asking for news of its own releases.
  project.write(
    'next.config.mjs',
    `export default ${JSON.stringify({ ...config, experimental: { agentUpgrade: false } })};`,
  );
}

async function freePort(): Promise<number> {
  const server = createServer().listen(0, HOST);
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

/** `expectAt` asks for a route until it gives that answer. */
async function serve(
  command: Command,
  env = {},
): Promise<Started & { expectAt(route: string, answer: string): Promise<void> }> {
  const port = await freePort();
  const server = start({ ...command, env: { ...command.env, ...env, HOSTNAME: HOST, PORT: String(port) } });
  async function expectAt(route: string, answer: string): Promise<void> {
    for (const deadline = Date.now() + PATIENCE; Date.now() < deadline; await sleep(100)) {
      const response = await fetch(`http://${HOST}:${port}/${route}`).catch(() => undefined);
      if ((await response?.text()) === answer) return;
      if (response?.ok === false) break;
    }
    await server.stop();
    assert.fail(`/${route} did not answer "${answer}".\n${server.output()}`);
  }
  return { ...server, expectAt };
}

function byRequest(command: Command, lock: RegExp): Launch {
  async function launch(env: Record<string, string>): Promise<Started> {
    const server = await serve(command, env);
    await server.expectAt('trial', 'started');
    return server;
  }
  return { start: launch, serves: true, lock };
}

export const NEXT_SET_UPS: SetUp[] = [
  {
    name: 'next',
    async check(project) {
      await create(project, {});
      await project.run(...NEXT, 'build');
      await trial(byRequest(project.command(...NEXT, 'start', '--hostname', HOST), EITHER));
    },
  },
  {
    name: 'next-standalone',
    async check(project) {
      await create(project, { output: 'standalone' });
      await project.run(...NEXT, 'build');
      project.keepOnly('.next/standalone');
      await trial(byRequest(project.command('node', 'server.js'), NO_ADDON));
    },
  },
  {
    name: 'next-hot-reload',
    async check(project) {
      await create(project, {});
      const server = await serve(project.command(...NEXT, 'dev', '--hostname', HOST));
      await server.expectAt('counter', 'first');
      project.write('store.js', `${readFileSync(project.path('store.js'), 'utf8')}export const edited = true;\n`);
      project.write('app/counter/route.js', counterRoute('second'));
      await server.expectAt('counter', 'first,second');
      await server.stop();
    },
  },
];
