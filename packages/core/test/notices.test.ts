import { Cache, LayeredCache, Notices, withTenant } from '@cacheweave/core';
import { rejection } from '@cacheweave/harness';
import { startShop } from '@cacheweave/harness/applications';

@Cache('c', { tenantScoped: true })
class Plans extends LayeredCache<string, string> {}

const item = { cache: 'c', tenant: 'a', keys: ['k'] };

test('an item that cannot be applied does not keep the others from it', async () => {
  const app = await startShop([Plans, Notices], '');
  await withTenant('a', () => app.get(Plans).put('k', 'old'));
  const error = await rejection(
    app.get(Notices).apply({ v: 1, caches: [{ cache: 'c', keys: ['k'] }, item] }),
  );
  expect(error).toMatchObject({ code: 'NOTICE_INVALID' });
  expect(await withTenant('a', () => app.get(Plans).get('k'))).toBeUndefined();
});

test.each([
  ['has not landed in a cache that is closed', '', false],
  ['has landed in a cache that is not enabled', 'c.enabled = false', true],
])('a notice %s', async (_, config, hasLanded) => {
  const app = await startShop([Plans, Notices], config);
  const notices = app.get(Notices);
  await app.stop();
  expect(await notices.apply({ v: 1, caches: [item] })).toBe(hasLanded);
});
