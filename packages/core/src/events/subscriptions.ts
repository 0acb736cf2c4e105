import { defineComponent } from '@cacheweave/container';
import { Clock } from '../clock';
import { outsideAnyCall } from '../context/scope';
import type { EventSource, Subscription } from '../contracts/event-source';
import { GlobalSettings } from '../declaration/global-settings';
import { Peers } from '../engine/peers';
import { Regions } from '../engine/regions';
import { Reporter, reasonOf } from '../reporter';
import { TenantResolver } from '../tenants/resolver';
import { Listener, type ListenerOptions, type ListenerParts } from './listener';

interface Parts extends ListenerParts {
  readonly namespace: string;
  readonly peers: Peers;
  readonly regions: Regions;
}

interface Open {
  readonly listener: Listener;
  readonly source: EventSource;
  readonly sessions: readonly { close(): Promise<void> }[];
}

/** The application's listeners. They stop before any component is released. */
@defineComponent({
  name: 'Subscriptions',
  plan: (type) => ({
    inject: [GlobalSettings, Peers, Regions, Clock, Reporter, TenantResolver],
    create(...dependencies) {
      const [{ namespace }, peers, regions, clock, reporter, tenants] = dependencies as [
        GlobalSettings,
        Peers,
        Regions,
        Clock,
        Reporter,
        TenantResolver,
      ];
      return Object.assign(new type(), { parts: { namespace, peers, regions, clock, reporter, tenants } });
    },
    stop: (subscriptions) => (subscriptions as Subscriptions).close(),
  }),
})
export class Subscriptions {
  declare private readonly parts: Parts;
  /** By their sites, which outlast a refresh. */
  private readonly open = new Map<object, Open>();

  async listen(
    site: object,
    name: string,
    options: ListenerOptions<unknown>,
    source: EventSource,
    method: Listener['method'],
  ): Promise<void> {
    const known = this.open.get(site);
    if (known?.source === source) return void (known.listener.method = method);
    if (known) await end(known);
    const { namespace, peers, regions, reporter } = this.parts;
    const listener = new Listener(name, options, method, this.parts);
    const subscribe = (kind: Subscription['kind']) =>
      source.subscribe({
        ...{ name, namespace, kind },
        handle: (body, keepAlive) => outsideAnyCall(() => listener.handle(body, keepAlive)),
        onGap: () => regions.forgetAll(),
        onFailure: (error) =>
          reporter.warn(
            'EVENT_SOURCE_FAILED',
            undefined,
            `The messages for ${name} wait, because their broker failed: ${reasonOf(error)}`,
            name,
          ),
      });
    // Without a backplane, the node that handles a message has no way to tell the others.
    const kinds = peers.isLinked ? (['shared'] as const) : (['shared', 'own'] as const);
    this.open.set(site, {
      listener,
      source,
      sessions: await outsideAnyCall(() => Promise.all(kinds.map(subscribe))),
    });
  }

  async close(): Promise<void> {
    await Promise.all([...this.open.values()].map(end));
    this.open.clear();
  }
}

async function end({ listener, sessions }: Open): Promise<void> {
  listener.stop();
  await Promise.all(sessions.map((session) => session.close()));
}
