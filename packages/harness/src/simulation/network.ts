import type {
  Backplane,
  BackplaneListener,
  BackplaneSession,
  SharedStore,
  StoreChange,
  WriteQueue,
} from '@cacheweave/core';
import type { Dice } from '../dice';
import type { Server } from './server';
import type { Host } from './timeline';

const COMMAND_TIMEOUT = 500;

/** One direction of one connection: what is sent arrives in order, late while the link is silent, or never. */
class Pipe {
  private lastArrival = 0;

  constructor(private readonly link: Link) {}

  send(deliver: () => void): void {
    const { link } = this;
    const { timeline } = link.host;
    const { resets } = link;
    this.lastArrival = Math.max(this.lastArrival, timeline.now + link.delay(), link.silentUntil);
    timeline.at(this.lastArrival, () => link.resets === resets && deliver());
  }
}

/** One process's way to the server, as a store and a backplane that keep their contracts and nothing more. */
export class Link {
  silentUntil = 0;
  resets = 0;
  lag = 0;
  private downUntil = 0;
  private readonly requests = new Pipe(this);
  private readonly replies = new Pipe(this);
  private readonly messages = new Pipe(this);
  private readonly pending = new Set<(error: Error) => void>();
  private member = '';
  private listener: BackplaneListener | undefined;
  private subscription: object | undefined;

  constructor(
    readonly host: Host,
    private readonly server: Server,
    private readonly dice: Dice,
    private readonly isSharded: boolean,
  ) {}

  delay(): number {
    return this.lag + (this.dice.chance(0.05) ? this.dice.between(5, 60) : this.dice.between(0.1, 2));
  }

  /** Resets the connections, and refuses new ones for a while. */
  cut(duration: number): void {
    this.resets++;
    this.downUntil = this.host.timeline.now + duration;
    this.loseSubscription();
    this.host.run(() => {
      for (const reject of this.pending) reject(new Error('reset'));
      this.unsubscribe();
    });
  }

  /** The server drops the subscriber, which is not told. */
  loseSubscription(): void {
    this.server.subscribers.delete(this.member);
  }

  store(): SharedStore {
    const { server } = this;
    // Sharded, each key goes its own way, at its own speed.
    const each = async <T, R>(items: readonly T[], step: (item: T) => R): Promise<R[]> =>
      this.isSharded
        ? Promise.all(items.map((item) => this.call(() => step(item), new Pipe(this))))
        : this.call(() => items.map(step));
    const call = this.call.bind(this);
    return {
      kind: 'shared',
      isSharded: this.isSharded,
      read: (keys, options) =>
        each(keys, (key) => {
          const found = server.read(key);
          return found && (options?.ttl ? found : { bytes: found.bytes });
        }),
      write: async (...batches: (readonly StoreChange[])[]) => {
        const stamps = [];
        for (const batch of this.isSharded ? batches : [batches.flat()])
          stamps.push(...(await each(batch, (change) => server.apply(change))));
        return stamps;
      },
      queue: (prefix) =>
        new Proxy({} as WriteQueue, {
          get:
            (_, step) =>
            (...args: unknown[]) =>
              call(() => Reflect.apply(Reflect.get(server.queue(prefix), step), server.queue(prefix), args)),
        }),
      async *scan(prefix) {
        yield await call(() => [...server.records.keys()].filter((key) => key.startsWith(prefix)));
      },
    };
  }

  backplane(): Backplane {
    const { server } = this;
    const broadcast = (message: string) => server.subscribers.forEach((deliver) => deliver(message));
    const session: BackplaneSession = {
      publish: (message) => this.call(() => broadcast(message)),
      callRoll: (message) => this.call(() => (broadcast(message), server.roll())),
      send: (member, message) => this.call(() => server.subscribers.get(member)?.(message)),
      sync: (lease) => this.sync(lease),
      close: async () => this.loseSubscription(),
    };
    return {
      isActive: true,
      open: async (_, member, listener) => {
        [this.member, this.listener] = [member, listener];
        await this.subscribe().catch(() => undefined);
        return session;
      },
    };
  }

  private async subscribe(): Promise<void> {
    const subscription = {};
    const deliver = (message: string) =>
      this.messages.send(() =>
        this.host.run(() => this.subscription === subscription && this.listener?.onMessage(message)),
      );
    await this.call(() => this.server.subscribers.set(this.member, deliver));
    this.subscription = subscription;
    this.listener?.onGap();
  }

  private unsubscribe(): void {
    if (this.subscription) this.listener?.onGap();
    this.subscription = undefined;
  }

  private async sync(lease: number): Promise<void> {
    if (!this.subscription) await this.subscribe();
    const { subscription, server, member } = this;
    // The answer comes back through the subscription, behind every earlier message.
    const isHeard = await this.call(
      () => (lease > 0 && server.enrol(member, lease), server.subscribers.has(member)),
      this.requests,
      this.messages,
    );
    if (isHeard && subscription === this.subscription) return;
    this.unsubscribe();
    throw new Error('not subscribed');
  }

  private call<T>(
    step: () => T,
    out = this.requests,
    back = this.isSharded ? new Pipe(this) : this.replies,
  ): Promise<T> {
    const { host } = this;
    return new Promise<T>((resolve, reject) => {
      if (host.timeline.now < this.downUntil) return reject(new Error('not connected'));
      this.pending.add(reject);
      const cancel = host.schedule(COMMAND_TIMEOUT, () => {
        this.downUntil = Math.max(this.downUntil, this.silentUntil + 100);
        reject(new Error('timed out'));
      });
      out.send(() => {
        const result = step();
        back.send(() => host.run(() => (cancel(), this.pending.delete(reject), resolve(result))));
      });
    });
  }
}
