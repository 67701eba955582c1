// The device falls back to the calling thread without a word, so only a job's notice proves that its worker runs.
import { open } from 'untorn';

let notices = 0;
process.on('worker', (worker) => worker.on('message', () => notices++));

const db = open('./io-thread');
for (let round = 0; round < 2000 && notices === 0; round++) {
  await Promise.all([db.put('a', round), db.put('b', round), db.checkpoint()]);
  await new Promise((resume) => setTimeout(resume, 5));
}
await db.close();
console.log(notices > 0 ? 'ok' : 'no I/O thread did any work');
