import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';

/** What each package may import of the others. `core` knows no store, and `container` knows no cache. */
const MAY_IMPORT = {
  config: [],
  container: ['config'],
  core: ['config', 'container'],
  memory: ['core'],
  redis: ['core'],
  resilience: ['core', 'redis'],
  postgres: ['core'],
  memcached: ['core'],
  file: ['core'],
  kafka: ['core'],
  rabbitmq: ['core'],
  telemetry: ['core'],
  admin: ['core'],
  http: ['core'],
  nestjs: ['container', 'core'],
  testing: ['core'],
  bench: ['core', 'memory', 'redis', 'postgres', 'memcached', 'file', 'telemetry', 'harness/src/\\w+'],
};

function importRule(allowed) {
  const patterns = [
    {
      regex: `^@cacheweave/(?!(${allowed.join('|')})$)`,
      message: 'Imports point down: see docs/architecture.md.',
    },
    { regex: '^\\.\\./.*/(src|dist)(/|$)', message: 'Import another package by its name.' },
  ];
  return { 'no-restricted-imports': ['error', { patterns }] };
}

export default defineConfig(
  { ignores: ['**/dist/', 'coverage/'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  { rules: { '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }] } },
  {
    files: ['**/*.mjs'],
    languageOptions: { globals: { console: 'readonly', process: 'readonly', URL: 'readonly' } },
  },
  {
    files: ['packages/*/src/**/*.ts', 'examples/*/src/**/*.ts'],
    ignores: ['packages/harness/**'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }],
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      'max-lines': ['error', 350],
      ...importRule([]),
    },
  },
  Object.entries(MAY_IMPORT).map(([name, allowed]) => ({
    files: [`packages/${name}/src/**/*.ts`],
    rules: importRule(allowed),
  })),
  {
    files: ['examples/*/src/**/*.ts'],
    rules: importRule(['core', 'memory', 'redis', 'resilience', 'admin', 'telemetry', 'nestjs']),
  },
  {
    files: ['examples/races/src/**/*.ts'],
    // These two files of the harness register no Jest hooks.
    rules: importRule(['core', 'memory', 'redis', 'harness/src/gate', 'harness/src/tcp-proxy']),
  },
  { files: ['**/test/**', 'packages/harness/**'], rules: { '@typescript-eslint/no-explicit-any': 'off' } },
);
