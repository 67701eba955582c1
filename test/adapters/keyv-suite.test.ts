import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import keyvTestSuite, { keyvIteratorTests } from '@keyv/test-suite';
import Keyv from 'keyv';
import * as vitest from 'vitest';
import { KeyvUntorn } from '../../src/keyv.js';

const folder = mkdtempSync(join(tmpdir(), 'untorn-keyv-'));
const adapters: KeyvUntorn[] = [];

function connect() {
  const adapter = new KeyvUntorn(folder);
  adapters.push(adapter);
  return adapter;
}

vitest.afterAll(async () => {
  await Promise.all(adapters.map((adapter) => adapter.disconnect()));
  rmSync(folder, { recursive: true });
});

keyvTestSuite(vitest, Keyv, connect);
keyvIteratorTests(vitest, Keyv, connect);
