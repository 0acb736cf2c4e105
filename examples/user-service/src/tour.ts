import type { Application } from '@cacheweave/core';
import { randomUUID } from 'node:crypto';
import type { User } from './user';
import { UserRepository } from './user-repository';
import { UserCache, UserService } from './user-service';

/** Makes a few real calls, and prints how long each took and who answered it, going by the cache's counters. */
export async function tour(app: Application): Promise<void> {
  const [users, cache] = [app.get(UserService), app.get(UserCache)];
  const id = randomUUID();
  const email = 'ada@example.com';
  await app.get(UserRepository).insert(id, { name: 'Ada', email });

  async function step(call: string, action: () => Promise<User | undefined>, write?: string): Promise<void> {
    const before = cache.stats();
    const started = performance.now();
    const user = await action();
    const millis = (performance.now() - started).toFixed(3);
    const [layer] =
      Object.entries(cache.stats().layers).find(([name, { hits }]) => hits !== before.layers[name]?.hits) ??
      [];
    const kind = write ?? (layer ? 'hit' : 'miss');
    console.log(
      `  ${kind.padEnd(12)}${call.padEnd(12)}${millis.padStart(8)} ms  ${(layer ?? 'database').padEnd(10)}${user?.name ?? '(no user)'}`,
    );
  }

  console.log('A tour of UserService:');
  await step('findById', () => users.findById(id));
  await step('findById', () => users.findById(id));
  await step('update', () => users.update(id, { name: 'Ada Lovelace', email }), 'put');
  await step('findById', () => users.findById(id));
  await step('deleteById', () => users.deleteById(id), 'invalidate');
  await step('findById', () => users.findById(id));
  console.log();
}
