import { open, type Store } from 'untorn';
import { SimulatedDevice } from 'untorn/simulator';

const db: Store<string, string> = open<string>('/db', { device: new SimulatedDevice() });
db.putSync('answer', 'ok');
console.log(db.get('answer'));
