export * from './folders';
export * from './gate';
