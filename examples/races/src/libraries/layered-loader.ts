import { Loader, RedisCache, createNotificationPair } from 'layered-loader';
import { EXPIRY_MS, type Library } from '../library';
import { Connections } from './connections';

interface Request {
  readonly key: string;
  readonly load: () => Promise<string>;
}

export const layeredLoader: Library = {
  name: 'layered-loader',
  async start(port, namespace) {
    const connections = new Connections(port);
    const { publisher, consumer } = createNotificationPair<string>({
      channel: namespace,
      publisherRedis: connections.open(),
      consumerRedis: connections.open(),
    });
    const loader = new Loader<string, Request>({
      inMemoryCache: { ttlInMsecs: EXPIRY_MS },
      asyncCache: new RedisCache<string>(connections.open(), { prefix: namespace, ttlInMsecs: EXPIRY_MS }),
      notificationPublisher: publisher,
      notificationConsumer: consumer,
      cacheKeyFromLoadParamsResolver: ({ key }) => key,
      dataSourceGetOneFn: ({ load }) => load(),
      logger: { error() {} },
    });
    await Promise.all([loader.init(), connections.ready()]);

    return {
      read: async (key, load) => String(await loader.get({ key, load })),
      put: async (key, write) => loader.forceSetValue(key, await write()),
      invalidate: (key, write) => write().then(() => loader.invalidateCacheFor(key)),
      stop: () => Promise.resolve(connections.close()),
    };
  },
};
