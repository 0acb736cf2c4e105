import 'reflect-metadata';
import { CacheweaveError, Config, type ConfigOptions, type Problem } from '@cacheweave/config';
import { container as globalContainer, type DependencyContainer } from 'tsyringe';
import { RunningApplication, type Application, type Parts } from './application';
import { Catalog } from './catalog';
import { Graph, cannotStart } from './graph';
import type { Host } from './hosted';
import { Instances } from './instances';
import { classNotes } from './notes';
import { Rank, borrowedProvider, type Override } from './provider';
import { Registrar } from './registration';
import { nameOf, type Class } from './tokens';

export interface StartOptions extends ConfigOptions {
  /** Values made by `override`, components and modules that outrank the application's own providers. */
  readonly overrides?: readonly (Override | Class)[] | undefined;
  /** An existing tsyringe container. What is registered in it can be injected, and outranks defaults. */
  readonly parent?: DependencyContainer | undefined;
  /** Stops the application on SIGTERM and SIGINT, and then ends the process. */
  readonly stopOnSignals?: boolean | undefined;
}

/** Checks the whole application, reporting all problems at once, and then creates its components. */
export async function start(type: Class, options: StartOptions = {}): Promise<Application> {
  return new RunningApplication(await assemble(type, options));
}

/** @internal */
export async function assemble(type: Class, options: StartOptions, host?: Host): Promise<Parts> {
  const name = typeof type === 'function' ? classNotes(type).applicationName : undefined;
  if (!name || typeof name !== 'string') {
    const message = `${nameOf(type)} is not an application with a name.`;
    throw new CacheweaveError({
      code: 'INVALID_DECLARATION',
      message,
      fix: "add @App({ name: '...' }) to it.",
    });
  }
  const config = loadConfig(type, options);
  const problems = [...unknownOptions(options), ...(host?.problems ?? [])];
  const registrar = new Registrar(config.profile, (problem) => problems.push(problem));
  const registrations = registrar.register(type, options.overrides ?? []);
  const provider = borrowedProvider('the configuration', Config, Rank.Listed, () => config);
  const catalog = new Catalog(
    [{ provider, isRoot: true, onlyIn: undefined }, ...registrations],
    config.profile,
    options.parent,
    host,
  );
  const graph = new Graph(
    { applicationName: name, applicationClass: nameOf(type), config },
    catalog,
    problems,
  );
  const roots = graph.plan(host?.classes);
  const container = (options.parent ?? globalContainer).createChildContainer();
  const instances = new Instances(graph, container, host ? 'waiting' : 'launched');
  await instances.start(roots);
  return { name, config, container, graph, instances, stopOnSignals: options.stopOnSignals ?? false };
}

function unknownOptions(options: object): Problem[] {
  const known = ['profile', 'config', 'configDir', 'env', 'overrides', 'parent', 'stopOnSignals'];
  return Object.keys(options)
    .filter((name) => !known.includes(name))
    .map((name) => ({
      code: 'INVALID_DECLARATION',
      message: `start has no option ${name}.`,
      fix: `use ${known.join(', ')}.`,
    }));
}

function loadConfig(type: Class, options: ConfigOptions): Config {
  try {
    return new Config(options);
  } catch (error) {
    throw error instanceof CacheweaveError ? cannotStart(nameOf(type), error.problems) : error;
  }
}
