import type { Chance } from './chance.js';
import { printOf } from './dataset.js';
import { type Shape, sentence } from './objects.js';

interface Item {
  sku: string;
  title: string;
  quantity: number;
  price: number;
  discount?: number;
}

export interface Order {
  placedAt: number;
  status: string;
  coupon?: string;
  address: { street: string; postcode: string; floor?: number };
  items: Item[];
  shippedAt: number | null;
  note: string;
  gift?: boolean;
}

const STATUSES = ['placed', 'paid', 'packed', 'shipped', 'returned'];
const GOODS = 'steel oak linen blue small lamp kettle chair rug crème mug shelf größe towel'.split(' ');
const LANGUAGES = [
  'bitte an der Tür klingeln früh läuten Päckchen für die Nachbarn übergeben Straße schließen',
  'оставьте посылку у двери позвоните вечером заранее второй подъезд спасибо код домофона',
  '荷物は 玄関の 前に 置いて ください 午後 配達 不在の 場合は 電話を お願いします',
  'αφήστε το δέμα στην πόρτα καλέστε πριν από την παράδοση ευχαριστώ δεύτερος όροφος',
].map((words) => words.split(' '));
const EPOCH = Date.UTC(2024, 0);

function makeItem(chance: Chance): Item {
  return {
    sku: `SKU-${chance.below(1e6)}`,
    title: sentence(chance, GOODS, 12 + chance.below(12)),
    quantity: 1 + chance.below(5),
    price: chance.below(50_000) / 100,
    ...(chance.below(4) === 0 && { discount: 5 + chance.below(45) }),
  };
}

/** Four to eight items, fields that come and go, and a note in one of four scripts: about 750 bytes of MessagePack. */
export const ORDER: Shape<Order> = {
  large: true,
  variety: 10_007,
  make(chance): Order {
    const words = chance.pick(LANGUAGES);
    const placedAt = EPOCH + chance.below(3e10);
    return {
      placedAt,
      status: chance.pick(STATUSES),
      ...(chance.below(3) === 0 && { coupon: `SAVE${chance.below(1000)}` }),
      address: {
        street: sentence(chance, words, 16),
        postcode: String(10_000 + chance.below(90_000)),
        ...(chance.below(2) === 0 && { floor: chance.below(20) }),
      },
      items: Array.from({ length: 4 + chance.below(5) }, () => makeItem(chance)),
      shippedAt: chance.below(2) === 0 ? null : placedAt + chance.below(5e8),
      note: sentence(chance, words, 90 + chance.below(50)),
      ...(chance.below(5) === 0 && { gift: true }),
    };
  },
  print({ placedAt, status, coupon, address, items, shippedAt, note, gift }): number {
    let print = (placedAt | 0) + ((shippedAt ?? 0) | 0) + (gift ? 1 : 0) + (address.floor ?? 0);
    print += printOf(status) + printOf(coupon ?? '-') + printOf(note);
    print += printOf(address.street) + printOf(address.postcode);
    for (const { sku, title, quantity, price, discount } of items) {
      print += printOf(sku) + printOf(title) + quantity + ((price * 100) | 0) + (discount ?? 0);
    }
    return print;
  },
};
