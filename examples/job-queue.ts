// A durable job queue for several processes. Run it with `npx tsx examples/job-queue.ts [folder]`.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { open, type Store, type Tree, type TupleTree } from 'untorn';

interface Job {
  task: string;
  attempts: number;
}

const MOST_ATTEMPTS = 3;
/** Milliseconds after which a silent worker's job goes to another. */
const LEASE = 1000;

/** A job stays in the queue until its outcome is stored, so it runs at least once. A worker holds only a lease on it. */
class JobQueue {
  readonly #db: Store<string, number>;
  /** Has ['job', id], and while someone works on it ['lease', id]. */
  readonly #queue: TupleTree<[string, number], Job>;
  readonly outcomes: Tree<number, string>;

  constructor(db: Store<string, number>) {
    this.#db = db;
    // The 'ordered' encoding sorts numbers as numbers, so the first job is the oldest.
    this.#queue = db.tree<Job, [string, number]>('queue', { keyEncoding: 'ordered' });
    this.outcomes = db.tree<string, number>('outcomes', { keyEncoding: 'ordered' });
  }

  add(task: string): Promise<number> {
    return this.#db.transaction(() => {
      const id = (this.#db.get('last id') ?? 0) + 1;
      this.#db.putSync('last id', id);
      this.#queue.putSync(['job', id], { task, attempts: 0 });
      return id;
    });
  }

  /** Works until the queue is empty. */
  async work(perform: (job: Job) => Promise<void>): Promise<void> {
    // Watch first and look afterwards, so that nothing slips in between. A lease that expires is a change too.
    const changes = this.#queue.watch();
    try {
      while (this.#queue.count({ prefix: 'job', limit: 1 }) > 0) {
        const taken = await this.#take();
        if (taken === undefined) await changes.next();
        else await this.#run(...taken, perform);
      }
    } finally {
      await changes.return?.();
    }
  }

  #take(): Promise<[number, Job] | undefined> {
    return this.#db.transaction((): [number, Job] | undefined => {
      for (const [[, id], { task, attempts }] of this.#queue.entries({ prefix: 'job' })) {
        if (this.#queue.has(['lease', id])) continue;
        if (attempts === MOST_ATTEMPTS) {
          this.#finish(id, `Gave up: ${task}, after ${attempts} attempts`);
          continue;
        }
        const job = { task, attempts: attempts + 1 };
        this.#queue.putSync(['job', id], job);
        this.#queue.putSync(['lease', id], job, { ttl: LEASE });
        return [id, job];
      }
      return undefined;
    });
  }

  async #run(id: number, job: Job, perform: (job: Job) => Promise<void>): Promise<void> {
    const unlessTakenOver = (change: () => unknown): Promise<void> =>
      this.#db.transaction(() => {
        if (this.#queue.get(['job', id])?.attempts === job.attempts) change();
      });
    const renew = () => this.#queue.putSync(['lease', id], job, { ttl: LEASE });
    const heartbeat = setInterval(unlessTakenOver, LEASE / 3, renew);
    let ending: () => unknown = () => this.#finish(id, `Done: ${job.task}, at attempt ${job.attempts}`);
    try {
      await perform(job);
    } catch {
      ending = () => this.#queue.deleteSync(['lease', id]);
    }
    clearInterval(heartbeat);
    await unlessTakenOver(ending);
  }

  #finish(id: number, outcome: string): void {
    this.#queue.deleteSync(['job', id]);
    this.#queue.deleteSync(['lease', id]);
    this.outcomes.putSync(id, outcome);
  }
}

const [, script, folder = './jobs', role] = process.argv;
const db = open<number>(folder, { shared: true });
const queue = new JobQueue(db);

if (role === 'worker') {
  await queue.work(async ({ task, attempts }) => {
    if (task === 'survive a kill' && attempts === 1) process.kill(process.pid, 'SIGKILL');
    if (task === 'divide by zero' || (task === 'call a flaky server' && attempts === 1)) throw new Error(task);
  });
} else {
  const tasks = ['resize a photo', 'survive a kill', 'call a flaky server', 'divide by zero'];
  const [first] = await Promise.all(tasks.map((task) => queue.add(task)));
  await Promise.all([1, 2].map(() => once(fork(script, [folder, 'worker']), 'exit')));
  for (const outcome of queue.outcomes.values({ gte: first })) console.log(outcome);
}
await db.close();
