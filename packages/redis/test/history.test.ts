import { useRedis } from '@cacheweave/harness/applications';
import { runOnStore } from '@cacheweave/harness/store-history';

const redis = useRedis();

test.each([
  ['layered', 1],
  ['stacked', 2],
] as const)(
  'without a backplane, %s memory keeps its copies for maxStaleness at most',
  async (layout, seed) => {
    const config = () => ({
      redis: { uri: redis.uri, commandTimeout: '10s' },
      'cacheweave.backplane': 'none',
    });
    const { violation, hitRatio } = await runOnStore({
      modules: [],
      stores: ['redis'],
      layout,
      consistency: 'bounded',
      seed,
      config,
    });
    expect([violation, hitRatio > 0.3]).toEqual([undefined, true]);
  },
);
