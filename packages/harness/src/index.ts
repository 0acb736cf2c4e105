export * from './folders';
export * from './gate';
export * from './postgres';
export * from './processes';
export * from './proxy';
export * from './redis';
export * from './projects';
export * from './deployments';
