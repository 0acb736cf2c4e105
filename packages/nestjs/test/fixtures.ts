import { Cache, CacheInvalidate, Cacheable, LayeredCache } from '@cacheweave/core';
import { MemoryCacheModule } from '@cacheweave/memory';
import { CacheweaveModule, type CacheweaveOptions } from '@cacheweave/nestjs';
import { Injectable, type ModuleMetadata } from '@nestjs/common';
import { Test, type TestingModule, type TestingModuleBuilder } from '@nestjs/testing';

@Cache('cache.numbers')
export class Numbers extends LayeredCache<string, number> {}

/** Each load gives the next number, so a hit shows. */
@Injectable()
export class Counter {
  #loads = 0;

  @Cacheable(Numbers)
  async next(_key: string): Promise<number> {
    return ++this.#loads;
  }

  @CacheInvalidate(Numbers)
  async reset(_key: string): Promise<void> {}
}

export const BASE = { name: 'shop', modules: [MemoryCacheModule], env: {} };

export const opened: { close(): Promise<void> }[] = [];
afterEach(() => Promise.all(opened.splice(0).map((each) => each.close().catch(() => undefined))));

export function builder(
  metadata: ModuleMetadata,
  options: Partial<CacheweaveOptions> = {},
): TestingModuleBuilder {
  const imports = [...(metadata.imports ?? []), CacheweaveModule.forRoot({ ...BASE, ...options })];
  return Test.createTestingModule({ ...metadata, imports });
}

export async function compiled(from: TestingModuleBuilder): Promise<TestingModule> {
  const module = await from.compile();
  opened.push(module);
  return module;
}

export async function boot(
  metadata: ModuleMetadata,
  options?: Partial<CacheweaveOptions>,
): Promise<TestingModule> {
  return (await compiled(builder(metadata, options))).init();
}

export async function expectWoven(counter: Counter): Promise<void> {
  const first = await counter.next('a');
  expect(await counter.next('a')).toBe(first);
  await counter.reset('a');
  expect(await counter.next('a')).toBe(first + 1);
}
