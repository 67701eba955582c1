/**
 * What an I/O thread evaluates. The build puts the text of `worker.js` and all that it imports here, so that the
 * package looks for no file, wherever a bundler has moved it.
 *
 * @type {string}
 */
export const THREAD_PROGRAM = `import(${JSON.stringify(new URL('./worker.js', import.meta.url).href)});`;
