/*
 * What the five decorators have in common. A policy's settings are read while the application is checked, since
 * they decide what must be injected: a policy that is off asks for nothing, and leaves its method as it is.
 */
import { all, defineAspect, valueOf } from '@cacheweave/core';
import type { Claim, Class, PlanContext, Problem, Site, ValueOf } from '@cacheweave/core';
import { FailurePredicate } from '../failure-predicate';
import { checkDeclarations, isName, type Use } from './declarations';
import { chooseFailures, type IsFailure } from './failures';
import { checkNames } from './names';
import { PolicyReporter } from './reporter';
import { pathOf, type Block, type Kind, type Settings } from './section';
import { readSettings, type Rules } from './settings';

/** One run of the method, inside the aspects below. It rejects, and never throws. */
export type Call = () => Promise<unknown>;

export type Guard = (call: Call, self: unknown, args: unknown[]) => Promise<unknown>;

/** How a policy is put around one method. */
export interface Plan {
  readonly inject: readonly Class[];
  guard(isFailure: IsFailure, ...dependencies: unknown[]): Guard;
}

/** Has the compiler check a guard's parameters against what is injected. */
export function planned<Dependencies extends unknown[]>(
  inject: { [I in keyof Dependencies]: Class<Dependencies[I]> },
  guard: (isFailure: IsFailure, ...dependencies: NoInfer<Dependencies>) => Guard,
): Plan {
  return { inject, guard };
}

export interface Policy<K extends Kind, Needed extends keyof Block<K> & string, U extends Use> extends Rules<
  K,
  Needed
> {
  readonly decorator: string;
  check?(decorator: string, sites: readonly Site<U>[]): Problem[];
  /** Returns nothing where it has reported why the policy cannot work. */
  plan(settings: Settings<K, Needed>, path: string, site: Site<U>, context: PlanContext): Plan | undefined;
}

export function definePolicy<K extends Kind, Needed extends keyof Block<K> & string, U extends Use = Use>(
  policy: Policy<K, Needed, U>,
): (use: U) => unknown {
  const { decorator, kind } = policy;
  // Each application has sites of its own, so nothing is shared through this.
  const plans = new WeakMap<Site<U>, { plan: Plan; predicate: string | undefined; doubt?: string }>();

  return defineAspect<U, Claim[]>({
    name: decorator,
    inject(site, context) {
      const { name } = site.options;
      const settings = isName(name) ? readSettings(policy, name, site.name, context) : undefined;
      const plan = settings && policy.plan(settings, pathOf(kind, name), site, context);
      if (!plan) return [];
      const predicate = (settings as { failurePredicateName?: string }).failurePredicateName;
      plans.set(site, { plan, predicate });
      const predicates = predicate === undefined ? [] : [all(valueOf(FailurePredicate))];
      return [PolicyReporter, ...plan.inject, ...predicates];
    },
    check(sites, context) {
      const problems = [...checkDeclarations(decorator, sites), ...(policy.check?.(decorator, sites) ?? [])];
      for (const problem of problems) context.report(problem);
      const doubts = checkNames(kind, sites.map(({ options }) => options.name).filter(isName), context);
      for (const site of sites) {
        const entry = plans.get(site);
        if (entry) entry.doubt = doubts.get(site.options.name);
      }
    },
    weave(next, site, ...injected) {
      const { plan, predicate, doubt } = plans.get(site) ?? {};
      if (!plan) return next;
      const path = pathOf(kind, site.options.name);
      const [reporter, ...rest] = injected as [PolicyReporter, ...unknown[]];
      const [predicates = []] = rest.splice(plan.inject.length) as [ValueOf<FailurePredicate>[]?];
      if (doubt) reporter.warn('POLICY_UNCONFIGURED', path, doubt);
      const guard = plan.guard(chooseFailures(path, predicate, predicates, reporter), ...rest);
      return function (...args) {
        return guard(async () => await next.apply(this, args), this, args);
      };
    },
  });
}
