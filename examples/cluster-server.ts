// An HTTP server whose processes all count visits in one store. Run it with
// `npx tsx examples/cluster-server.ts [folder] [port]`, and copy the store while it runs with `untorn backup FOLDER COPY`.
import cluster from 'node:cluster';
import { createServer } from 'node:http';
import { open } from 'untorn';

const WORKERS = 3;
const [folder = './visits', port = '8080'] = process.argv.slice(2);

if (cluster.isPrimary) {
  for (let count = 0; count < WORKERS; count++) cluster.fork();
  cluster.once('listening', (_, address) => console.log(`Listening on http://127.0.0.1:${address.port}`));
  // A worker that is killed takes no acknowledged visit with it, and leaves no lock to clear.
  cluster.on('exit', (_worker, _status, signal) => signal === 'SIGKILL' && cluster.fork());
} else {
  const db = open<number>(folder, { shared: true });
  const pages = db.tree<number>('pages');

  /** Both counts change or neither does, whichever other process is counting too. */
  const countVisit = (path: string): Promise<number> =>
    db.transaction(() => {
      const visits = (pages.get(path) ?? 0) + 1;
      pages.put(path, visits);
      db.put('total', (db.get('total') ?? 0) + 1);
      return visits;
    });

  createServer(async ({ url = '/' }, response) => {
    response.setHeader('content-type', 'application/json');
    try {
      response.end(JSON.stringify({ visits: await countVisit(url), process: process.pid }));
    } catch (error) {
      response.writeHead(500).end(JSON.stringify({ error: (error as Error).message }));
    }
  }).listen(Number(port), '127.0.0.1');
}
