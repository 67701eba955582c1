/** The entry point of the built package, as seen from `.build/`, where the measuring processes run. */
export const LIBRARY: string = new URL('../../../dist/src/index.js', import.meta.url).href;
