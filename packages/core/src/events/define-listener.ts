import { defineAspect, type Claim, type OnMethod, type PlanContext } from '@cacheweave/container';
import type { EventSource } from '../contracts/event-source';
import { checkOptions, isFunction } from '../declaration/options';
import { isSchema } from '../values/validation';
import type { ListenerOptions } from './listener';
import { Subscriptions } from './subscriptions';

const RULES = { schema: isSchema, decode: isFunction, tenant: isFunction };
const NAME = /^[\w.-]{1,100}$/;

/** Calls a method with each event. The method invalidates, by its own decorators or through the direct API. */
export type ListenerDecorator = <Event>(
  name: string,
  options: ListenerOptions<Event>,
) => OnMethod<(event: Event) => unknown>;

export interface ListenerKind {
  /** The decorator's name, for messages. */
  readonly name: string;
  readonly source: Claim<EventSource>;
  /** Sees the names of all its listeners before anything is created, and reports what is wrong with their settings. */
  check?(names: readonly string[], context: PlanContext): void;
}

/** Makes the decorator by which methods listen to one source of events. */
export function defineListener(kind: ListenerKind): ListenerDecorator {
  const aspect = defineAspect<
    { name: string; options: ListenerOptions<unknown> },
    [typeof Subscriptions, Claim<EventSource>]
  >({
    name: kind.name,
    inject: () => [Subscriptions, kind.source],
    check(sites, context) {
      const names = sites.map(({ options }) => options.name);
      sites.forEach(({ name: method, options: { name, options } }, index) => {
        const where = `@${kind.name} on ${method}`;
        const refuse = (what: string, fix: string) =>
          context.report({ code: 'INVALID_DECLARATION', message: `${where} ${what}.`, fix });
        for (const problem of checkOptions({ ...options }, RULES, where)) context.report(problem);
        if (!options?.schema) refuse('has no schema', 'give it one, such as z.object({ id: z.string() }).');
        if (typeof name !== 'string' || !NAME.test(name))
          refuse('has no proper name', 'use up to 100 letters, digits, dots and hyphens.');
        else if (names.indexOf(name) < index)
          refuse(
            `has the name of another listener, so each would get half of the messages`,
            'give it its own.',
          );
      });
      kind.check?.(
        names.filter((name) => NAME.test(name)),
        context,
      );
    },
    weave: (next) => next,
    attach(instance, site, subscriptions, source) {
      const method = (event: unknown) =>
        (Reflect.get(instance, site.key) as (event: unknown) => unknown).call(instance, event);
      return subscriptions.listen(
        site,
        site.options.name,
        site.options.options,
        source as EventSource,
        method,
      );
    },
  });
  return (name, options) => aspect({ name, options: options as ListenerOptions<unknown> });
}
