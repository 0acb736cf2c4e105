/* The workload with one pattern added to it. Any of them may also be scoped to tenants, whose keys then collide. */
import {
  CacheWarm,
  Cacheable,
  Component,
  TenantResolver,
  token,
  withCacheControl,
  withCacheTransaction,
  withTenant,
} from '@cacheweave/core';
import type { Application, Class } from '@cacheweave/core';
import type { Dice } from '../dice';
import { workload, type Item, type Operation, type Shape } from '../workload';
import type { Database, Row } from './table';

export const PATTERNS = [
  'ageing',
  'batches',
  'controls',
  'warming',
  'transactions',
  'write-through',
  'write-behind',
  'counters',
] as const;
export type Pattern = (typeof PATTERNS)[number];

/** The source as a node sees it outside any call. */
export const NODE_SOURCE = token<Database>('NodeSource');

type Step = Operation<Database>;

export interface Plan {
  readonly components: Class[];
  readonly config: object;
  readonly reads: Step[];
  readonly writes: Step[];
  /** Those of the writes that come after their change to the source. */
  readonly direct: Step[];
  /** No read loads apart from the others on purpose, and no entry ends while it is reloaded. */
  readonly loadsOnce: boolean;
}

/** For each key of the history, its tenant and its key in the cache. */
const PLACES: Record<string, [string, string]> = { a: ['one', 'a'], b: ['two', 'a'], c: ['one', 'c'] };

export function planOf(shape: Shape, pattern: Pattern | undefined, dice: Dice): Plan {
  const tenantScoped = pattern !== undefined && dice.chance(0.4);
  const seen = (source: Database) => (tenantScoped ? asTenant(source) : source);

  @Component({ inject: [NODE_SOURCE] })
  class Store {
    constructor(private readonly source: Database) {}
    load(key: string) {
      return seen(this.source).read(key);
    }
    write(_: string, item: Row) {
      return pattern === 'write-behind' ? seen(this.source).store(item) : this.source.commit(item);
    }
    async writeAll(entries: ReadonlyMap<string, Row>) {
      for (const [key, item] of entries) await this.write(key, item);
    }
  }

  const hasStore = pattern === 'write-through' || pattern === 'write-behind';
  const work = workload(shape, 'a', {
    both: { tenantScoped },
    items: hasStore ? { loader: Store, writer: Store } : {},
  });
  const { Items, Service, on } = work;
  const direct = [...work.writes.direct, ...work.writes.directWide];
  const plan: Plan = {
    ...work,
    direct,
    loadsOnce: true,
    writes: [...work.writes.narrow, ...work.writes.wide, ...direct],
  };
  const find = work.reads[0]!;

  @Component({ inject: [] })
  class Batches {
    @on(Cacheable, { batch: true, key: (key: string) => key })
    async findAll(keys: string[], source: Database) {
      return new Map(await Promise.all(keys.map(async (key) => [key, await source.read(key)] as const)));
    }
  }

  @Component({ inject: [Service, NODE_SOURCE] })
  class Warmer {
    constructor(
      private readonly service: InstanceType<typeof Service>,
      private readonly source: Database,
    ) {}
    @CacheWarm(Items)
    all() {
      const warm = scope((_, key, source) => this.service.find(key, source));
      return Object.keys(PLACES).map((key) => () => warm(undefined as never, key, this.source));
    }
  }

  const scope = (step: Step): Step =>
    tenantScoped
      ? (app, key, source) => withTenant(PLACES[key]![0], () => step(app, PLACES[key]![1], asTenant(source)))
      : step;
  const batch: Step = async (app, key, source) =>
    (await app.get(Batches).findAll(['a', key], source)).get(key);
  const put: Step = (app, key, source) => app.get(Items).put(key, source.propose(key));
  const get: Step[] =
    shape.layout === 'stacked'
      ? []
      : [
          (app, key) => app.get(Items).get(key),
          async (app, key) => (await app.get(Items).getAll(['a', key])).get(key),
        ];
  const controlled =
    (mode: 'refresh' | 'bypass'): Step =>
    (...args) =>
      withCacheControl({ mode }, () => dice.pick(work.reads)(...args));
  const pick = <T>(choices: T[]) => (pattern === 'ageing' ? dice.pick(choices) : undefined);
  const expireAfterWrite = pick(['400ms', '400ms', '1h']);
  const stale = shape.consistency === 'bounded' && { staleIfError: '1h', softTimeout: pick(['30ms', 'off']) };

  const additions: Record<Pattern, Partial<Plan>> = {
    ageing: {
      components: [Batches],
      config: {
        'cacheweave.defaults': {
          refreshAfterWrite: pick(['100ms', '100ms', 'off']),
          expireAfterWrite,
          pauseAfterError: '200ms',
          ...stale,
        },
      },
      reads: [...plan.reads, batch],
      loadsOnce: Boolean(stale) || expireAfterWrite === '1h',
    },
    batches: { components: [Batches], reads: [find, batch, batch] },
    controls: {
      loadsOnce: false,
      reads: [...plan.reads, find, find, controlled('refresh'), controlled('bypass')],
    },
    warming: {
      loadsOnce: false,
      components: [Warmer],
      config: { 'items.warm.every': '700ms', 'items.invalidate.every': '1900ms' },
    },
    transactions: {
      loadsOnce: false,
      writes: [...plan.writes.map((write) => inTransaction(write, find, dice)), work.writes.narrow[0]!],
      direct: [],
    },
    'write-through': {
      components: [Items],
      reads: [find, ...get],
      writes: [put, put, put, ...work.writes.wide],
    },
    'write-behind': {
      config: {
        'items.writeBehind': {
          interval: '300ms',
          batchSize: 3,
          retryDelay: '20ms',
          maxAttempts: 100,
          takeoverAfter: '3s',
        },
      },
      reads: [find, ...get],
      writes: [put],
      loadsOnce: false,
    },
    counters: {
      reads: [async (app, key) => ({ key, version: (await counters(app).get(key)) ?? 0 })],
      writes: [(app, key) => counters(app).increment(key)],
    },
  };
  const counters = (app: Application) => app.get(Items) as any;
  const added = pattern ? additions[pattern] : {};
  const scoped = new Map<Step, Step>();
  const scopeAll = (steps: Step[]) =>
    steps.map((step) => scoped.get(step) ?? scoped.set(step, scope(step)).get(step)!);
  return {
    components: [...plan.components, ...(added.components ?? [])],
    config: { ...plan.config, ...added.config },
    reads: scopeAll(added.reads ?? plan.reads),
    writes: scopeAll(added.writes ?? plan.writes),
    direct: scopeAll(added.direct ?? plan.direct),
    loadsOnce: added.loadsOnce ?? true,
  };
}

/** The source of whichever tenant is current when it is used, so that a load which has lost its tenant reads the wrong row. */
function asTenant(source: Database): Database {
  const rowOf = (key: string) =>
    Object.keys(PLACES).find((row) => PLACES[row]!.join() === [new TenantResolver().current(), key].join()) ??
    'nobody';
  const label = (key: string, item: Item): Row => ({ key, version: item.version, row: item.key });
  return {
    ...source,
    read: async (key) => label(key, await source.read(rowOf(key))),
    write: async (key) => label(key, await source.write(rowOf(key))),
    propose: (key) => label(key, source.propose(rowOf(key))),
    store: (item) => source.store({ ...item, row: rowOf(item.key) }),
  };
}

/** Makes a write once or twice, perhaps in a savepoint, reads it back, and then commits or rolls back. */
function inTransaction(write: Step, find: Step, dice: Dice): Step {
  return (app, key, source) =>
    withCacheTransaction(async () => {
      let pending: Row | undefined;
      const inside: Database = {
        ...source,
        write: async () => (await source.read(key), (pending = source.propose(key))),
        read: async () => pending ?? source.read(key),
      };
      await write(app, key, inside).catch((error) => (error.code ? Promise.reject(error) : undefined));
      const saved = pending;
      const savepoint = async () => {
        await write(app, key, inside);
        if (dice.chance(0.5)) throw new Error('rolled back to the savepoint');
      };
      if (dice.chance(0.4)) await withCacheTransaction(savepoint).catch(() => (pending = saved));
      if (((await find(app, key, inside)) as Row).version !== pending?.version)
        source.complain('A transaction did not read its own write');
      if (dice.chance(0.3)) throw new Error('rolled back');
      await source.commit(pending!);
    });
}
