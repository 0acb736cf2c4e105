import type { Config } from 'jest';

const config: Config = {
  roots: ['<rootDir>/packages', '<rootDir>/examples'],
  testMatch: ['**/test/**/*.test.ts'],
  modulePathIgnorePatterns: ['/dist/'],
  transform: { '\\.ts$': ['ts-jest', { tsconfig: '<rootDir>/packages/harness/tsconfig.jest.json' }] },
  moduleNameMapper: {
    '^@cacheweave/harness/(?:src/)?(.+)$': '<rootDir>/packages/harness/src/$1',
    '^@cacheweave/([a-z]+)$': '<rootDir>/packages/$1/src',
  },
  setupFilesAfterEnv: ['<rootDir>/packages/harness/src/contexts.ts'],
  maxWorkers: '100%',
  testTimeout: 30_000,
};

export default config;
