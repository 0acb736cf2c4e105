import { Component, type Class } from '@cacheweave/core';
import { rejection } from '@cacheweave/harness';
import { startShop } from '@cacheweave/harness/applications';
import type { TestOptions } from '@cacheweave/testing';

export type Work = () => unknown;

export const BOOM = new Error('boom');
export const succeed: Work = () => 'ok';
export const fail: Work = () => Promise.reject(BOOM);
export const hang: Work = () => new Promise(() => undefined);

/** A component whose two methods run what they are given, under these decorators, top first. */
export function subjectWith(decorators: any[], onOther: any[] = decorators) {
  @Component()
  class Subject {
    async run(work: Work): Promise<unknown> {
      return work();
    }
    async other(work: Work): Promise<unknown> {
      return work();
    }
    spare(): string {
      return 'spare';
    }
  }
  for (const [key, list] of Object.entries({ run: decorators, other: onOther })) {
    const descriptor = Object.getOwnPropertyDescriptor(Subject.prototype, key);
    for (const decorator of list.toReversed()) decorator(Subject.prototype, key, descriptor);
  }
  return Subject;
}

export async function startSubject(
  decorators: any[],
  config: string | object,
  {
    other = decorators,
    components = [],
    ...options
  }: TestOptions & { other?: any[]; components?: Class[] } = {},
) {
  const Subject = subjectWith(decorators, other);
  const app = await startShop([Subject, ...components], config, options);
  const codes = () => app.logs.map(({ code }) => code);
  return { app, clock: app.clock, subject: app.get(Subject), Subject, codes };
}

/** A call's result, or else its error's code or message. */
export function outcome(call: Promise<unknown>): Promise<unknown> {
  return call.catch((error) => error.code ?? error.message);
}

/** The problems that keep an application from starting, one line each. */
export async function problemsOf(starting: Promise<unknown>): Promise<string[]> {
  const { problems } = await rejection(starting);
  return problems.map(({ code, message, fix }: any) => `${code} ${message} Fix: ${fix}`);
}
