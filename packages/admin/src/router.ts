import { Component, Tag, Telemetry, all, tagged } from '@cacheweave/core';
import type { IncomingMessage } from 'node:http';
import { Api } from './api/api';
import { Health } from './health';
import { PAGE } from './page/page';
import { Refusal, json, requireMethod, type Reply } from './reply';

/** Serves what needs no token, and hands the rest to the API. */
@Component({ inject: [Api, Health, all(tagged(Telemetry, Tag.Any))] })
export class Router {
  private readonly routes = new Map<string, () => Reply | Promise<Reply>>([
    ['/', () => PAGE],
    ['/metrics', () => this.metrics()],
    ['/system/liveness', () => json({ status: 'alive' })],
    ['/system/readiness', () => this.readiness()],
  ]);

  constructor(
    private readonly api: Api,
    private readonly health: Health,
    private readonly telemetries: readonly Telemetry[],
  ) {}

  answer(request: IncomingMessage): Reply | Promise<Reply> {
    const [path = '', query] = (request.url ?? '').split('?', 2);
    if (path.startsWith('/api/')) return this.api.answer(request, path, new URLSearchParams(query));
    const route = this.routes.get(path);
    if (!route) throw new Refusal(404, `This port serves ${[...this.routes.keys()].join(', ')} and /api/.`);
    requireMethod(request.method, 'GET');
    return route();
  }

  private async metrics(): Promise<Reply> {
    const scraped = await this.telemetries.find((each) => each.scrape !== undefined)?.scrape?.();
    if (!scraped) {
      const fix = "Add PrometheusModule of @cacheweave/telemetry to the application's modules.";
      throw new Refusal(404, `Nothing here collects metrics. ${fix}`);
    }
    return { status: 200, headers: { 'content-type': scraped.contentType }, body: scraped.text };
  }

  private async readiness(): Promise<Reply> {
    const report = await this.health.report();
    return json(report, report.status === 'unready' ? 503 : 200);
  }
}
