import { printOf } from './dataset.js';
import { type Shape, sentence } from './objects.js';

export interface Profile {
  id: number;
  name: string;
  age: number;
  active: boolean;
  city: string;
  visits: number;
  geo: { lat: number; lon: number };
  tags: string[];
  bio: string;
}

const SYLLABLES = 'an be ca do el fi ga ho is ju ka lo mi na or pe ra su ti vo ze lu ré ño'.split(' ');
const CITIES = 'Oslo Lima Zürich Cairo Perth Lyon Málaga Pune Kyoto Accra Quito Kraków'.split(' ');
const TAGS = 'newcomer premium beta staff trial europe mobile editor'.split(' ');
const WORDS =
  `likes long walks and old maps writes about rivers trains bread music keeps bees in the hills reads history
  at night plays chess with friends grows beans repairs clocks teaches swimming paints small boats`.split(/\s+/);

/** Nine fields, always the same: about 190 bytes of MessagePack. A third of the rows or more have an accent. */
export const PROFILE: Shape<Profile> = {
  large: false,
  variety: 50_021,
  make: (chance) => ({
    id: chance.below(100_000_000),
    name: Array.from({ length: 3 + chance.below(3) }, () => chance.pick(SYLLABLES)).join(''),
    age: 18 + chance.below(70),
    active: chance.below(2) === 0,
    city: chance.pick(CITIES),
    visits: chance.below(5000),
    geo: { lat: (chance.below(18e6) - 9e6) / 1e5, lon: (chance.below(36e6) - 18e6) / 1e5 },
    tags: [chance.pick(TAGS), chance.pick(TAGS)],
    bio: sentence(chance, WORDS, 75),
  }),
  print({ id, name, age, active, city, visits, geo, tags, bio }): number {
    const numbers = id + age + visits + (active ? 1 : 0) + ((geo.lat * 1e5) | 0) + ((geo.lon * 1e5) | 0);
    return numbers + printOf(name) + printOf(city) + printOf(tags[0]) + printOf(tags[1]) + printOf(bio);
  },
};
