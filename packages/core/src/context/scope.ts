/*
 * What surrounds a call: a transaction, a control, the cached method that it runs in. Node slows every promise
 * once asynchronous context is in use, so none is entered until an application asks for one of these.
 */
import { AsyncLocalStorage } from 'node:async_hooks';
import type { Run } from './current-call';

export interface Scope {
  readonly run?: Run | undefined;
}

const storage = new AsyncLocalStorage<Scope>();
const EMPTY: Scope = {};
let isInUse = false;

export function currentScope(): Scope {
  return (isInUse && storage.getStore()) || EMPTY;
}

/** Runs `work` in the current scope, with some of its parts replaced. */
export function within<T>(parts: Scope, work: () => T): T {
  isInUse = true;
  return storage.run({ ...storage.getStore(), ...parts }, work);
}
