import { type Command, InvalidArgumentError, Option } from 'commander';
import { KEY_ENCODINGS, VALUE_ENCODINGS } from '../src/encodings/encodings.js';
import type { OpenOptions } from '../src/types.js';

/** What the options below parse to. Each is absent unless given, so that the store's own setting stands. */
export interface StoreFlags extends Pick<OpenOptions, 'protection' | 'pageSize' | 'keyEncoding' | 'valueEncoding'> {
  tree?: string | undefined;
  json?: boolean | undefined;
  text?: boolean | undefined;
}

const PROTECTIONS = ['full-page-writes', 'doublewrite', 'atomic', 'auto', 'none'] as const;

export function jsonOption(): Option {
  return new Option('--json', 'print JSON');
}

export function textOption(): Option {
  return new Option('--text', 'type and show binary keys and values as UTF-8 text, not hex');
}

export function treeOption(): Option {
  return new Option('--tree <name>', 'work on this named tree instead of the main one');
}

export function protectionOption(): Option {
  return new Option('--protection <name>', 'how a torn page is survived').choices(PROTECTIONS);
}

export function pageSizeOption(): Option {
  return new Option('--page-size <bytes>', 'for a new store: 8192 or 16384').argParser((text) => {
    if (text !== '8192' && text !== '16384') throw new InvalidArgumentError('Allowed choices are 8192, 16384.');
    return Number(text);
  });
}

export function keyEncodingOption(): Option {
  return new Option('--key-encoding <name>', 'for a new tree: how keys are stored').choices(KEY_ENCODINGS);
}

export function valueEncodingOption(): Option {
  return new Option('--value-encoding <name>', 'for a new tree: how values are stored').choices(VALUE_ENCODINGS);
}

/** The options of a command that may make a store or a tree. */
export function addCreationOptions(command: Command): Command {
  return command
    .addOption(treeOption())
    .addOption(protectionOption())
    .addOption(pageSizeOption())
    .addOption(keyEncodingOption())
    .addOption(valueEncodingOption());
}

/** Parses an option or argument that counts something. */
export function parseWholeNumber(text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new InvalidArgumentError('It must be a whole number, 0 or more.');
  return Number(text);
}
