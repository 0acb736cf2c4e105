import { CacheRegistry, Component, type CacheView } from '@cacheweave/core';
import type { IncomingMessage } from 'node:http';
import { unescape } from 'node:querystring';
import type { AdminCaller } from '../authenticator';
import { Refusal, json, requireMethod, type Reply } from '../reply';
import { Access } from './access';
import { ENTRY, PAGING, SELECTION, TENANT, parse, readBody } from './input';
import { KeyPages } from './key-pages';
import { Mutations, type Mutation } from './mutations';
import { Operations } from './operations';
import { Overview } from './overview';

interface Call {
  readonly request: IncomingMessage;
  readonly query: URLSearchParams;
  readonly caller: AdminCaller;
  /** The cache that the path names. */
  readonly view: () => CacheView;
}

type Route = readonly [method: 'GET' | 'POST', answer: (call: Call) => unknown];

const CACHE_PATH = /(?<=^\/api\/caches\/)[^/]+/;

/** The JSON API. Keys travel in bodies, since proxies log URLs. */
@Component({ inject: [CacheRegistry, Access, Overview, KeyPages, Operations, Mutations] })
export class Api {
  private readonly routes = new Map<string, Route>([
    ['/api/caller', ['GET', ({ caller }) => caller]],
    ['/api/health', ['GET', () => this.overview.health()]],
    ['/api/caches', ['GET', () => this.overview.caches()]],
    ['/api/caches/{cache}', ['GET', ({ view }) => this.overview.cache(view())]],
    ['/api/caches/{cache}/keys', ['GET', (call) => this.keys(call)]],
    ['/api/caches/{cache}/explain', ['POST', (call) => this.explain(call)]],
    ['/api/caches/{cache}/invalidate', ['POST', (call) => this.invalidate(call)]],
    ['/api/caches/{cache}/warm', ['POST', (call) => this.warm(call)]],
    ['/api/tenants/invalidate', ['POST', (call) => this.invalidateTenant(call)]],
  ]);

  constructor(
    private readonly registry: CacheRegistry,
    private readonly access: Access,
    private readonly overview: Overview,
    private readonly pages: KeyPages,
    private readonly operations: Operations,
    private readonly mutations: Mutations,
  ) {}

  async answer(request: IncomingMessage, path: string, query: URLSearchParams): Promise<Reply> {
    const caller = await this.access.callerOf(request);
    const route = this.routes.get(path.replace(CACHE_PATH, '{cache}'));
    if (!route) throw new Refusal(404, `The API has ${[...this.routes.keys()].join(', ')}.`);
    const [method, answer] = route;
    requireMethod(request.method, method);
    return json(await answer({ request, query, caller, view: () => this.viewAt(path) }));
  }

  private keys({ view, query }: Call): Promise<object> {
    const { limit, cursor } = parse(PAGING, Object.fromEntries(query));
    return this.pages.read(view(), limit, cursor);
  }

  private async explain({ view, request }: Call): Promise<object> {
    return this.operations.explain(view(), await readBody(request, ENTRY));
  }

  private async invalidate(call: Call): Promise<object> {
    const [view, what] = [call.view(), await readBody(call.request, SELECTION)];
    const mutation = { action: 'invalidate', cache: view.path, by: Object.keys(what).join(' and ') } as const;
    await this.mutate(call, mutation, () => this.operations.invalidate(view, what));
    return {};
  }

  private async invalidateTenant(call: Call): Promise<object> {
    const { tenant } = await readBody(call.request, TENANT);
    await this.mutate(call, { action: 'invalidate', by: 'tenant' }, () =>
      this.registry.invalidateTenant(tenant),
    );
    return {};
  }

  private async warm(call: Call): Promise<object> {
    const view = call.view();
    const results = await this.mutate(call, { action: 'warm', cache: view.path }, () =>
      this.operations.warm(view),
    );
    return { results };
  }

  private mutate<T>({ caller, request }: Call, mutation: Mutation, work: () => Promise<T>): Promise<T> {
    return this.mutations.run({ ...caller, address: request.socket.remoteAddress }, mutation, work);
  }

  private viewAt(path: string): CacheView {
    const view = this.registry.caches.get(unescape(CACHE_PATH.exec(path)?.[0] ?? ''));
    if (!view) throw new Refusal(404, 'There is no such cache. /api/caches lists their paths.');
    return view;
  }
}
