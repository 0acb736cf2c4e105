import { CacheweaveError } from '@cacheweave/config';
import { defineAspect, tagged } from '@cacheweave/container';
import type { Claim, Class, OnMethod, PlanContext, Site } from '@cacheweave/container';
import { z } from 'zod';
import { EventSource } from '../contracts/event-source';
import { checkOptions, isFunction } from '../declaration/options';
import { isSchema } from '../values/validation';
import type { ListenerOptions } from './listener';
import { Subscriptions, type Declared } from './subscriptions';

const RULES = { schema: isSchema, decode: isFunction, tenant: isFunction };
/** Another listener's dead letters may have a name that ends in `.dead`. */
const NAME = /^(?!.*\.dead$)[A-Za-z0-9][\w.-]{0,99}$/;

/** Calls a method with each event. The method invalidates, by its own decorators or through the direct API. */
export type ListenerDecorator = <Event>(
  name: string,
  options: ListenerOptions<Event>,
) => OnMethod<(event: Event) => unknown>;

/** Makes the decorator by which methods listen to one source of events. */
export function defineListener(kind: {
  /** The decorator's name, for messages. */
  readonly name: string;
  /** The tag of its `EventSource`. */
  readonly tag: Class;
  /** The name of the module that provides that, for messages. */
  readonly module: string;
  /** The path of the section that has settings under each listener's name. Any other key there stops the start. */
  readonly section: string;
}): ListenerDecorator {
  const aspect = defineAspect<Declared, [typeof Subscriptions, Claim<EventSource>]>({
    name: kind.name,
    inject(site, context) {
      if (context.tagsOf(EventSource).some((tag) => tag === kind.tag || tag.prototype instanceof kind.tag))
        return [Subscriptions, tagged(EventSource, kind.tag)];
      throw new CacheweaveError({
        code: 'PROVIDER_MISSING',
        message: `@${kind.name} on ${site.name} has no source of events.`,
        fix: `add ${kind.module} to the modules of ${context.applicationClass}.`,
      });
    },
    check(sites, context) {
      for (const site of sites) checkSite(site, sites, context);
      // A misspelt name would leave its listener on the defaults, where no message may ever come.
      const known = sites.map(({ options }) => [options.name, z.unknown().optional()] as const);
      context.read(kind.section, z.strictObject(Object.fromEntries(known)));
    },
    weave: (next) => next,
    attach(instance, site, subscriptions, source) {
      const method = (event: unknown) =>
        (Reflect.get(instance, site.key) as (event: unknown) => unknown).call(instance, event);
      return subscriptions.listen(site.options, source, method);
    },
  });
  return (name, options) => aspect({ kind: kind.name, name, options: options as Declared['options'] });
}

function checkSite(site: Site<Declared>, all: readonly Site<Declared>[], context: PlanContext): void {
  const { kind, name, options } = site.options;
  const where = `@${kind} on ${site.name}`;
  const refuse = (what: string, fix: string) =>
    context.report({ code: 'INVALID_DECLARATION', message: `${where} ${what}.`, fix });
  for (const problem of checkOptions({ ...options }, RULES, where)) context.report(problem);
  if (!options?.schema) refuse('has no schema', 'give it one, such as z.object({ id: z.string() }).');
  if (typeof name !== 'string' || !NAME.test(name)) {
    const fix =
      'use up to 100 letters, digits, dots, hyphens and underscores; start with a letter or digit, and do not end in ".dead".';
    return refuse('has no proper name', fix);
  }
  const first = all.find((other) => other.options.name === name);
  if (first !== site)
    refuse(
      `has the same name as that on ${first?.name}, so each would get half of the messages`,
      'give it its own.',
    );
}
