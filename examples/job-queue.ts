// A durable job queue. Run it with `npx tsx examples/job-queue.ts [folder]`.
import { open, type Store, type Tree } from 'untorn';

interface Job {
  task: string;
  attempts: number;
}

const MOST_ATTEMPTS = 3;

/** A job is always in exactly one tree, since every move is a transaction. It runs at least once. */
class JobQueue {
  readonly #db: Store<string, number>;
  readonly waiting: Tree<number, Job>;
  readonly running: Tree<number, Job>;
  readonly failed: Tree<number, Job>;

  constructor(db: Store<string, number>) {
    // The 'ordered' encoding sorts numbers as numbers, so the first key is the oldest job.
    const jobs = (name: string) => db.tree<Job>(name, { keyEncoding: 'ordered' }) as Tree<number, Job>;
    this.#db = db;
    this.waiting = jobs('waiting');
    this.running = jobs('running');
    this.failed = jobs('failed');
    // What is running now was cut short when the last process ended.
    db.transactionSync(() => {
      for (const [id, job] of this.running) this.#giveBack(id, job);
    });
  }

  add(task: string): Promise<number> {
    return this.#db.transaction(() => {
      const id = (this.#db.get('last id') ?? 0) + 1;
      this.#db.putSync('last id', id);
      this.waiting.putSync(id, { task, attempts: 0 });
      return id;
    });
  }

  /** Works until no job is waiting. Several may run at once, and their commits share syncs. */
  async work(perform: (job: Job) => Promise<void>): Promise<void> {
    for (let taken = await this.#take(); taken !== undefined; taken = await this.#take()) {
      const [id, job] = taken;
      try {
        await perform(job);
      } catch {
        await this.#db.transaction(() => this.#giveBack(id, job));
        continue;
      }
      await this.running.delete(id);
    }
  }

  #take(): Promise<[number, Job] | undefined> {
    return this.#db.transaction((): [number, Job] | undefined => {
      const [oldest] = this.waiting.entries({ limit: 1 });
      if (oldest === undefined) return undefined;
      const [id, { task, attempts }] = oldest;
      const job = { task, attempts: attempts + 1 };
      this.waiting.deleteSync(id);
      this.running.putSync(id, job);
      return [id, job];
    });
  }

  #giveBack(id: number, job: Job): void {
    this.running.deleteSync(id);
    (job.attempts < MOST_ATTEMPTS ? this.waiting : this.failed).putSync(id, job);
  }
}

const db = open<number>(process.argv[2] ?? './jobs');
const queue = new JobQueue(db);
await Promise.all(['resize a photo', 'call a flaky server', 'divide by zero'].map((task) => queue.add(task)));

await queue.work(async ({ task, attempts }) => {
  if (task === 'divide by zero' || (task === 'call a flaky server' && attempts === 1)) throw new Error(task);
  console.log(`Done: ${task}, at attempt ${attempts}`);
});
for (const { task, attempts } of queue.failed.values()) console.log(`Gave up: ${task}, after ${attempts} attempts`);
await db.close();
