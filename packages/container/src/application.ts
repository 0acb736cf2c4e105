import { CacheweaveError, type Config } from '@cacheweave/config';
import type { DependencyContainer } from 'tsyringe';
import { QualifiedClaim, type Claim } from './claims';
import type { Binding, Graph } from './graph';
import type { Instances } from './instances';
import { stopOnSignals } from './signals';

/** A started application. */
export interface Application {
  readonly name: string;
  readonly config: Config;
  /** The tsyringe container that holds the components. Untagged ones resolve from it by their tokens. */
  readonly container: DependencyContainer;
  /** A component that was created at start. */
  get<T>(claim: Claim<T>): T;
  /**
   * Rebuilds a component and its dependents, except those that hold it through `valueOf`, and then releases
   * the old instances. If a new one fails, the old ones stay.
   */
  refresh(claim: Claim): Promise<void>;
  /** Releases every component, dependents first. Later calls return the same promise. */
  stop(): Promise<void>;
}

export interface Parts {
  readonly name: string;
  readonly config: Config;
  readonly container: DependencyContainer;
  readonly graph: Graph;
  readonly instances: Instances;
  readonly stopOnSignals: boolean;
}

export class RunningApplication implements Application {
  readonly name: string;
  readonly config: Config;
  readonly container: DependencyContainer;
  readonly #graph: Graph;
  readonly #instances: Instances;
  readonly #detachSignals: (() => void) | undefined;
  /** Refreshes and the stop take turns. */
  #turn: Promise<unknown> = Promise.resolve();
  #stopped: Promise<void> | undefined;

  constructor(parts: Parts) {
    this.name = parts.name;
    this.config = parts.config;
    this.container = parts.container;
    this.#graph = parts.graph;
    this.#instances = parts.instances;
    this.#detachSignals = parts.stopOnSignals ? stopOnSignals(() => this.stop()) : undefined;
  }

  get<T>(claim: Claim<T>): T {
    return this.#instances.resolve(this.#bind(claim, 'app.get')) as T;
  }

  async refresh(claim: Claim): Promise<void> {
    this.requireRunning('refreshed');
    const { nodes } = this.#bind(claim, 'app.refresh');
    await this.inTurn(() => this.#instances.refresh(nodes));
  }

  stop(): Promise<void> {
    return (this.#stopped ??= this.inTurn(() => this.#instances.stop()).finally(this.#detachSignals));
  }

  protected requireRunning(action: string): void {
    if (!this.#stopped) return;
    const message = `${this.name} has been stopped, so nothing in it can be ${action}.`;
    throw new CacheweaveError({ code: 'APPLICATION_STOPPED', message, fix: 'start it again.' });
  }

  protected inTurn<T>(step: () => T | Promise<T>): Promise<T> {
    const result = this.#turn.then(step);
    this.#turn = result.catch(() => undefined);
    return result;
  }

  #bind(given: Claim, caller: string): Binding {
    const claim = new QualifiedClaim(given);
    const providers = this.#graph.select(claim, [caller], (problem) => {
      throw new CacheweaveError(problem);
    });
    const nodes = providers.map((provider) => {
      const node = this.#graph.nodes.get(provider);
      if (node && this.#instances.has(node)) return node;
      throw new CacheweaveError({
        code: 'COMPONENT_NOT_CREATED',
        message: `${provider.name} was not created, because nothing in ${this.name} needs it.`,
        fix: `list it in the components of ${this.name}, or mark its factory @Root().`,
      });
    });
    return { wrappers: claim.wrappers, nodes };
  }
}
