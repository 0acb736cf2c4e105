import { CacheweaveError, type Problem } from '@cacheweave/config';
import { RunningApplication, type Application, type Parts } from './application';
import { sitesOf } from './aspect';
import type { Node } from './graph';
import { assemble, type StartOptions } from './start';
import { classOf, type Class, type Token } from './tokens';

/** Another framework, which makes instances of its own. */
export interface Host {
  /** Its classes. Their aspects are checked with the application, and what those need is created. */
  readonly classes: readonly Class[];
  /** What it has found wrong itself, to be reported with the rest. */
  readonly problems?: readonly Problem[];
  /** How to get its component of a token, if it has one. That ranks as the `parent` container's would. */
  lend(token: Token): (() => unknown) | undefined;
}

/** An application inside a host. Its components have been initialised, and wait for `launch`. */
export interface HostedApplication extends Omit<Application, 'refresh'> {
  /** Does for more classes what the start did for `Host.classes`. If it refuses them, the application goes on. */
  admit(classes: readonly Class[]): Promise<void>;
  /** Weaves an instance of a class that has been admitted. */
  weave(instance: object): void;
  /** Gives these instances to their aspects' `attach`, and then starts the components. Later calls do nothing. */
  launch(instances: readonly object[]): Promise<void>;
}

/** One aspect on one method. */
export interface MethodAspect {
  readonly key: string | symbol;
  /** The decorator's name. */
  readonly name: string;
  /** Whether it calls the method itself, and so needs an instance at `launch`. */
  readonly attaches: boolean;
}

/** The aspects of a class, inherited ones included. */
export function aspectsOf(type: Class): MethodAspect[] {
  return sitesOf(type).map(({ aspect, site }) => ({
    key: site.key,
    name: aspect.name,
    attaches: 'attach' in aspect,
  }));
}

/** As `start`, for the integration of another framework. */
export async function startHosted(
  type: Class,
  host: Host,
  options: StartOptions = {},
): Promise<HostedApplication> {
  return new Hosted(await assemble(type, options, host), host.classes);
}

class Hosted extends RunningApplication implements HostedApplication {
  readonly #parts: Parts;
  readonly #admitted = new WeakMap<Class, Node | undefined>();

  constructor(parts: Parts, classes: readonly Class[]) {
    super(parts);
    this.#parts = parts;
    this.#remember(classes);
  }

  async admit(classes: readonly Class[]): Promise<void> {
    this.requireRunning('woven');
    const { graph, instances } = this.#parts;
    await this.inTurn(() => instances.start(graph.admit(classes)));
    this.#remember(classes);
  }

  weave(instance: object): void {
    const { instances } = this.#parts;
    if (!instances.owns(instance)) instances.weave(this.#nodeOf(instance), instance);
  }

  async launch(given: readonly object[]): Promise<void> {
    const { instances } = this.#parts;
    const guests = given
      .filter((each) => !instances.owns(each))
      .map((each) => [this.#nodeOf(each), each] as const);
    // The launch itself takes no turn, since a warm-up may make the host admit a class.
    const launch = await this.inTurn(() => instances.endWait(guests));
    await launch();
  }

  #remember(classes: readonly Class[]): void {
    for (const type of classes) this.#admitted.set(type, this.#parts.graph.nodeOf(type));
  }

  #nodeOf(instance: object): Node {
    const type = classOf(instance);
    const node = this.#admitted.get(type);
    if (node) return node;
    const message = `${type.name} has not been admitted to ${this.name}.`;
    throw new CacheweaveError({ code: 'INVALID_DECLARATION', message, fix: 'pass it to admit first.' });
  }
}
