import type { Config, Problem } from '@cacheweave/config';
import type { z } from 'zod';
import type { Claim, Resolved } from './claims';
import type { OnClass } from './decorators';
import { recorder } from './notes';
import type { Class, Token } from './tokens';

/** What a component or an aspect may consult while the application is checked, before anything is created. */
export interface PlanContext {
  /** The `name` given to `@App`. */
  readonly applicationName: string;
  /** The name of the application's class, for messages. */
  readonly applicationClass: string;
  readonly config: Config;
  /** The component or method that first asked for this one, for messages. */
  readonly neededBy: string | undefined;
  /** Reads a section. If it is not valid, this reports its problems and returns `undefined`. */
  read<T>(path: string, schema: z.ZodType<T>): T | undefined;
  /** Stops the application from starting. Checking goes on, so that all problems are reported together. */
  report(problem: Problem): void;
  /** The tags of every provider of a token, in any profile. */
  tagsOf(token: Token): Class[];
}

/** What a component needs, and how it is made from that. */
export interface Recipe<Claims extends readonly Claim[] = readonly Claim[]> {
  readonly inject: Claims;
  /** May return a promise. */
  create(...dependencies: Resolved<Claims>): unknown;
  /** Called once every component has been initialised. `start` of the application waits for it. */
  start?(instance: object): unknown;
  /** Called before any component is released, whether or not `start` was. */
  stop?(instance: object): unknown;
  /** Undoes `create`, after the instance's own `release()`. */
  release?(instance: object): unknown;
}

export interface ComponentKind {
  /** The decorator's name, for messages. */
  readonly name: string;
  /** The configuration section that the component reads, so that a misspelling of it is reported. */
  readonly section?: string;
  /** Returns nothing where it has reported why the component cannot be made. */
  plan(type: new () => object, context: PlanContext): Recipe | undefined;
}

/** Makes a class decorator for components whose dependencies follow from configuration, as a cache's do. */
export function defineComponent(kind: ComponentKind): OnClass<new () => object> {
  return recorder(kind.name, ['class'], (notes) => (notes.kind = kind));
}
