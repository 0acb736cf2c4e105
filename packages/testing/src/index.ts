export type { ContractCase } from './contract';
export { localStoreContract } from './local-contract';
export { ManualClock } from './manual-clock';
export { writeQueueContract } from './queue-contract';
export { sharedStoreContract } from './shared-contract';
export {
  startTestApplication,
  type LogEntry,
  type TestApplication,
  type TestOptions,
} from './test-application';
export { checkHistory, type Call, type HistoryOptions, type Violation } from './history';
