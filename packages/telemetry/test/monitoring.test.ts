import { Component } from '@cacheweave/core';
import { folderWith, run } from '@cacheweave/harness';
import { startCache, useRedis } from '@cacheweave/harness/applications';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { PrometheusModule } from '../src';
import { scrape, seriesOf, type Series } from './scrapes';

const pathOf = (name: string) => join(__dirname, '..', name);
const read = (name: string) => readFileSync(pathOf(name), 'utf8');
const found = (text: string, pattern: RegExp) => [...text.matchAll(pattern)].map((match) => match[1]!);
const dashboard = JSON.parse(read('monitoring/dashboard.json'));
const rules: any[] = parse(read('monitoring/alerts.yml')).groups.flatMap((group: any) => group.rules);

/** Each query, and the labels of its result that are shown. */
const queries: { expr: string; shown: string[] }[] = [
  ...dashboard.panels
    .flatMap((panel: any) => panel.targets ?? [])
    .map(({ expr, legendFormat = '' }: any) => ({ expr, shown: found(legendFormat, /{{(\w+)}}/g) })),
  ...dashboard.templating.list
    .filter(({ type }: any) => type === 'query')
    .map(({ query }: any) => /^label_values\((.*), (\w+)\)$/.exec(query))
    .map(([, series, label]: string[]) => ({ expr: `count by (${label}) (${series})`, shown: [label] })),
  ...rules.map(({ expr, annotations }) => ({
    expr,
    shown: found(JSON.stringify(annotations), /\$labels\.(\w+)/g),
  })),
];
const metricsOf = (expr: string) => found(expr, /(cacheweave\w+)/g);

const redis = useRedis();
let text: string;
let series: Series[];
beforeAll(async () => {
  @Component()
  class Table {
    async write() {}
  }
  const config = `${redis.at()} c { layers = [memory, redis], writeBehind.enabled = true }`;
  const { app, cache } = await startCache(config, { writer: Table }, { modules: [PrometheusModule] });
  await cache.getOrLoad('a', async () => 1);
  ({ text } = await scrape(app));
  series = seriesOf(text);
});

test('promtool finds no fault with a scrape', async () => {
  const cwd = folderWith({ scrape: text });
  expect(await run('sh', ['-c', 'promtool check metrics < scrape 2>&1'], { cwd })).toBe('');
});

test('every metric and label that the dashboard and the alerts name is in a scrape', () => {
  // Prometheus adds the first two to whatever it scrapes.
  const labelsOf = (metric: string) =>
    series
      .filter(({ name }) => name === metric)
      .flatMap(({ labels }) => ['job', 'instance', ...Object.keys(labels)]);
  for (const { expr, shown } of queries) {
    const grouped = found(expr, /by \((.*?)\)/g).flatMap((list) => list.split(', '));
    expect({ expr, grouped }).toEqual({ expr, grouped: expect.arrayContaining(shown) });
    expect(metricsOf(expr)).not.toEqual([]);
    for (const metric of metricsOf(expr)) {
      const named = ['job', ...grouped, ...found(expr, /(\w+)(?:=~?|![=~])"/g)];
      expect([metric, labelsOf(metric)]).toEqual([metric, expect.arrayContaining(named)]);
    }
  }
});

test('every metric of a scrape is on the dashboard and in the docs', () => {
  const names = found(text, /^# TYPE (\w+)/gm);
  expect(names).toHaveLength(22);
  const [panels, page] = [JSON.stringify(dashboard.panels), read('../../docs/telemetry.md')];
  expect(names.filter((name) => !panels.includes(name))).toEqual([]);
  expect(names.filter((name) => !page.includes(`\`${name.replace('cacheweave_', '')}\``))).toEqual([]);
});

test('promtool parses every query', async () => {
  const records = queries.map(({ expr }, index) => ({
    record: `query${index}`,
    expr: expr.replace(/\$__(rate_interval|range)\b/g, '5m'),
  }));
  const cwd = folderWith({ 'rules.yml': JSON.stringify({ groups: [{ name: 'all', rules: records }] }) });
  expect(await run('promtool', ['check', 'rules', 'rules.yml'], { cwd })).toContain(
    `${queries.length} rules found`,
  );
});

test('each alert fires for its trouble, and for no healthy cache', async () => {
  const tested = found(read('test/alerts.test.yml'), /alertname="(\w+)"/g);
  expect(new Set(tested)).toEqual(new Set(rules.map(({ alert }) => alert)));
  expect(await run('promtool', ['test', 'rules', pathOf('test/alerts.test.yml')])).toContain('SUCCESS');
});
