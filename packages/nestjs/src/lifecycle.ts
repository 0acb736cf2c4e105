import { startHosted, type HostedApplication } from '@cacheweave/container';
import { App, CacheweaveError, type Class } from '@cacheweave/core';
import type { OnApplicationBootstrap, OnApplicationShutdown } from '@nestjs/common';
import { Discovery } from './discovery';
import { isMade, startFirstAndStopLast, type NestModule, type Wrapper } from './internals';
import { Lending } from './lending';
import type { CacheweaveOptions } from './options';
import { Weaving } from './weaving';

/** Runs one Cacheweave application in step with one Nest application. */
export class Lifecycle implements OnApplicationBootstrap, OnApplicationShutdown {
  readonly #weaving = new Weaving();
  readonly #discovery: Discovery;
  readonly #lending: Lending;
  #application: HostedApplication | undefined;

  constructor(own: NestModule, modules: Map<string, NestModule>) {
    const others = [...modules.values()].filter((module) => module !== own);
    const isServing = ({ controllers }: NestModule) => ([...controllers.values()] as Wrapper[]).some(isMade);
    if (others.some((module) => module.metatype === own.metatype || isServing(module))) {
      const message = 'CacheweaveModule is imported twice, or lazily.';
      const fix = 'import it once, in the root module. It is global.';
      throw new CacheweaveError({ code: 'INVALID_DECLARATION', message, fix });
    }
    startFirstAndStopLast(own);
    this.#discovery = new Discovery(modules, this.#weaving, Lifecycle);
    this.#lending = new Lending(own, modules);
  }

  async watch(): Promise<this> {
    await this.#orStop(() => this.#discovery.watch());
    return this;
  }

  start({ name, modules, components, ...options }: CacheweaveOptions): Promise<HostedApplication> {
    return this.#orStop(async () => {
      // Messages call an application by the name of its class.
      const type: Class = Object.defineProperty(class {}, 'name', { value: name });
      App({ name, modules, components })(type);
      const host = {
        classes: this.#weaving.expected,
        problems: this.#lending.misplaced(),
        lend: this.#lending.lend.bind(this.#lending),
      };
      this.#application = await startHosted(type, host, options);
      await this.#weaving.open(this.#application);
      this.#lending.mayWait = false;
      return this.#application;
    });
  }

  onApplicationBootstrap(): Promise<void> {
    return this.#orStop(async () => {
      const { instances, problems } = this.#discovery.launch();
      problems.push(...this.#lending.scoped());
      const message = `${this.#application?.name} cannot start`;
      if (problems.length > 0) throw new CacheweaveError({ code: 'START_REFUSED', message, problems });
      await this.#application?.launch(instances);
    });
  }

  async onApplicationShutdown(): Promise<void> {
    this.#weaving.close();
    await this.#application?.stop();
  }

  /** Nest calls no shutdown hook after a start that failed. */
  async #orStop<T>(step: () => Promise<T>): Promise<T> {
    try {
      return await step();
    } catch (error) {
      await this.onApplicationShutdown().catch(() => undefined);
      throw error;
    }
  }
}
