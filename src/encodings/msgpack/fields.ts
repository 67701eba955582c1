/** Builds objects from names that are only data. */

/**
 * An empty object that V8 keeps as a hash table. For one that is keyed by id, it would otherwise make a hidden class
 * for each field, which takes longer.
 */
export function newDictionary(): object {
  return Object.setPrototypeOf(Object.create(null), Object.prototype);
}

export function setField(object: object, name: string, value: unknown): void {
  if (name !== '__proto__') {
    try {
      (object as Record<string, unknown>)[name] = value;
      return;
    } catch {
      // A program that has frozen the prototype cannot assign a field such as `constructor`, but can define it.
    }
  }
  Object.defineProperty(object, name, { value, writable: true, enumerable: true, configurable: true });
}
