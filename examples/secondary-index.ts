// Two indexes that cannot fall out of step with their table. Run it with `npx tsx examples/secondary-index.ts [folder]`.
import { open } from 'untorn';

interface Person {
  name: string;
  email: string;
  city: string;
}

const people = open<Person>(process.argv[2] ?? './people');
/** A unique index: the key is the field, the value is the id. */
const byEmail = people.tree<string>('by email');
/** An index with duplicates: the key is `[field, id]`, and a prefix finds all of one city. */
const byCity = people.tree<string>('by city', { keyEncoding: 'ordered' });

function remove(id: string): void {
  people.transactionSync(() => {
    const person = people.get(id);
    if (person === undefined) return;
    people.deleteSync(id);
    byEmail.deleteSync(person.email);
    byCity.deleteSync([person.city, id]);
  });
}

function save(id: string, person: Person): void {
  people.transactionSync(() => {
    // Its transaction joins this one, so the throw below undoes it too.
    remove(id);
    if (byEmail.has(person.email)) throw new Error(`${person.email} is taken`);
    people.putSync(id, person);
    byEmail.putSync(person.email, id);
    byCity.putSync([person.city, id], id);
  });
}

function namesIn(city: string): string {
  return Array.from(byCity.values({ prefix: city }), (id) => people.get(id)?.name).join(', ');
}

save('1', { name: 'Ada', email: 'ada@example.com', city: 'London' });
save('2', { name: 'Alan', email: 'alan@example.com', city: 'London' });
save('3', { name: 'Mary', email: 'mary@example.com', city: 'Londonderry' });
console.log(`London: ${namesIn('London')}`);

save('2', { name: 'Alan', email: 'alan@example.com', city: 'Manchester' });
try {
  save('1', { name: 'Ada', email: 'alan@example.com', city: 'Manchester' });
} catch (error) {
  console.log(`Refused: ${(error as Error).message}`);
}
console.log(`London: ${namesIn('London')}`);
console.log(`Manchester: ${namesIn('Manchester')}`);
await people.close();
