/*
 * What surrounds a call: a transaction, a control, the cached method that it runs in. Node slows every promise
 * once asynchronous context is in use, so none is entered until an application asks for one of these.
 */
import { AsyncLocalStorage } from 'node:async_hooks';
import type { Level } from '../transactions/transaction';
import type { Control } from './control';
import type { Run } from './current-call';

export interface Scope {
  readonly level?: Level | undefined;
  readonly control?: Control | undefined;
  readonly run?: Run | undefined;
}

const storage = new AsyncLocalStorage<Scope>();
const EMPTY: Scope = {};
let isInUse = false;

export function currentScope(): Scope {
  return (isInUse && storage.getStore()) || EMPTY;
}

/** The control that applies. A timer or a socket can keep a scope long after its function has ended. */
export function currentControl(): Control | undefined {
  const { control } = currentScope();
  return control?.isOver ? undefined : control;
}

export function currentLevel(): Level | undefined {
  const { level } = currentScope();
  return level?.transaction.isOpen ? level : undefined;
}

/** Whether a hit needs more than its value handed out. */
export function isSteered(): boolean {
  return isInUse && (currentLevel() !== undefined || currentControl() !== undefined);
}

/** Runs `work` apart from whatever surrounds its caller. */
export function detached<T>(work: () => T): T {
  return isInUse ? storage.run(EMPTY, work) : work();
}

/** Runs `work` in the current scope, with some of its parts replaced. */
export function within<T>(parts: Scope, work: () => T): T {
  isInUse = true;
  return storage.run({ ...storage.getStore(), ...parts }, work);
}
