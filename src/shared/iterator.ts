import { ITERATOR_PROTOTYPE } from '../trees/range-iterator.js';
import type { SharedCommits } from './commits.js';

/** Each step is one read. A step that throws stays where it was, so a retry reads key and value together (rule 8). */
export class SharedIterator<T> implements IterableIterator<T> {
  private isDone = false;

  constructor(
    private readonly commits: SharedCommits,
    private readonly rows: Iterator<T>,
  ) {}

  next(): IteratorResult<T> {
    if (this.isDone) return this.return();
    const result = this.commits.read(this.step);
    this.isDone = result.done === true;
    return result;
  }

  return(): IteratorResult<T> {
    this.isDone = true;
    return { done: true, value: undefined };
  }

  [Symbol.iterator](): this {
    return this;
  }

  private readonly step = (): IteratorResult<T> => this.rows.next();
}

Object.setPrototypeOf(SharedIterator.prototype, ITERATOR_PROTOTYPE);
