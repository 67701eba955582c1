/**
 * The CommonJS form of a module that esbuild wrote, for Jest and other loaders that take no ES modules. esbuild cannot
 * share a chunk between CommonJS entry points, and these must share the library. No line moves, so one map serves both.
 */
import { Script } from 'node:vm';
import type { BuiltFile } from '../layout.js';

function required(specifier: string): string {
  return `require("${specifier.replace(/^(\..*)\.js$/, '$1.cjs')}");`;
}

/** Turns the `{ a, b as c }` of an import into a pattern. */
export function bindings(names: string): string {
  return names.replaceAll(' as ', ': ');
}

export function asCommonJs({ path, text }: BuiltFile): BuiltFile {
  const body = text
    .replace(/^import (\{[^}]*\}) from "(.+)";$/gm, (_, names, from) => `const ${bindings(names)} = ${required(from)}`)
    .replace(/^import "(.+)";$/gm, (_, from) => required(from))
    .replace(/^export (\{[^}]*\});$/m, (_, names) => `module.exports = ${names.replace(/(\S+) as (\w+)/g, '$2: $1')};`)
    .replaceAll('import.meta.url', '__filename');
  const converted = { path: path.replace(/\.js$/, '.cjs'), text: `"use strict"; ${body}` };
  // Throws at any form of import or export that is not known above.
  new Script(converted.text, { filename: converted.path });
  return converted;
}
