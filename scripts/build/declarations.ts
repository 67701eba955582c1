/** Each entry point's declarations as one file that holds only what users can reach, and the report of the same. */
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, join } from 'node:path';
import { CompilerState, Extractor, ExtractorConfig, ExtractorLogLevel } from '@microsoft/api-extractor';
import { type BuiltFile, DIST, ENTRY_POINTS, REPORTS, ROOT } from '../layout.js';

/** So that they compile whatever `lib` and `types` the user has set. */
const REFERENCES = '/// <reference lib="esnext.disposable" />\n/// <reference types="node" />\n\n';

export interface PublicInterface {
  declarations: BuiltFile[];
  reports: BuiltFile[];
}

function configFor(name: string, scratch: string): ExtractorConfig {
  const silent = { default: { logLevel: ExtractorLogLevel.None } };
  return ExtractorConfig.prepare({
    configObjectFullPath: undefined,
    packageJsonFullPath: join(ROOT, 'package.json'),
    configObject: {
      projectFolder: ROOT,
      mainEntryPointFilePath: join(scratch, `${name}.d.ts`),
      newlineKind: 'lf',
      compiler: { overrideTsconfig: { extends: join(ROOT, 'tsconfig.json'), include: [], files: [] } },
      dtsRollup: { enabled: true, untrimmedFilePath: join(scratch, `${basename(name)}.d.ts`) },
      apiReport: {
        enabled: true,
        includeForgottenExports: true,
        reportFileName: basename(name),
        reportFolder: scratch,
        reportTempFolder: join(scratch, 'reports'),
      },
      messages: { extractorMessageReporting: silent, tsdocMessageReporting: silent },
    },
  });
}

function extractInto(scratch: string): PublicInterface {
  const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  execFileSync(process.execPath, [tsc, '-p', 'tsconfig.build.json', '--outDir', scratch], {
    cwd: ROOT,
    stdio: ['ignore', process.stderr, process.stderr],
  });

  const names = Object.values(ENTRY_POINTS);
  const configs = names.map((name) => configFor(name, scratch));
  const additionalEntryPoints = configs.map((config) => config.mainEntryPointFilePath);
  const compilerState = CompilerState.create(configs[0], { additionalEntryPoints });
  const result: PublicInterface = { declarations: [], reports: [] };
  for (const [i, name] of names.entries()) {
    const { succeeded } = Extractor.invoke(configs[i], {
      compilerState,
      localBuild: true,
      messageCallback: (message) => {
        message.handled = message.logLevel !== ExtractorLogLevel.Error;
      },
    });
    if (!succeeded) throw new Error(`Could not gather the declarations of ${name}.ts.`);
    const text = REFERENCES + readFileSync(configs[i].untrimmedFilePath, 'utf8');
    for (const suffix of ['d.ts', 'd.cts']) result.declarations.push({ path: join(DIST, `${name}.${suffix}`), text });
    const report = `${basename(name)}.api.md`;
    result.reports.push({ path: join(REPORTS, report), text: readFileSync(join(scratch, 'reports', report), 'utf8') });
  }
  return result;
}

export function extractInterface(): PublicInterface {
  // Inside the package, so that imports of other packages resolve.
  const scratch = mkdtempSync(join(ROOT, 'scripts', '.declarations-'));
  try {
    return extractInto(scratch);
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}
