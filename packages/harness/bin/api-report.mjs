// Writes each package's public API to <package>.api.md; with --check, fails if one is out of date.
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import { readFileSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './checkout.mjs';

const isCheck = process.argv.includes('--check');

for (const name of readdirSync(join(ROOT, 'packages'))) {
  const projectFolder = join(ROOT, 'packages', name);
  if (!statSync(projectFolder).isDirectory()) continue;
  const packageJsonFullPath = join(projectFolder, 'package.json');
  if (JSON.parse(readFileSync(packageJsonFullPath, 'utf8')).private) continue;
  const config = ExtractorConfig.prepare({
    packageJsonFullPath,
    configObject: {
      projectFolder,
      mainEntryPointFilePath: 'dist/index.d.ts',
      compiler: { tsconfigFilePath: 'tsconfig.json' },
      newlineKind: 'lf',
      apiReport: {
        enabled: true,
        reportFileName: name,
        reportFolder: '.',
        reportTempFolder: join(ROOT, 'node_modules/.cache/api'),
        includeForgottenExports: true,
      },
    },
  });
  const quiet = (message) => (message.handled = true);
  const { apiReportChanged, errorCount } = Extractor.invoke(config, {
    localBuild: !isCheck,
    messageCallback: quiet,
  });
  if (errorCount > 0 || (isCheck && apiReportChanged)) {
    console.error(`The public API of ${name} differs from its report. If that is meant, run: npm run api`);
    process.exitCode = 1;
  }
}
