import { EXPIRY_MS, type Library } from '../library';
import { Connections } from './connections';

export const bentocache: Library = {
  name: 'bentocache',
  async start(port, namespace) {
    // BentoCache is published as ES modules only.
    const { BentoCache, bentostore } = await import('bentocache');
    const { memoryDriver } = await import('bentocache/drivers/memory');
    const { redisBusDriver, redisDriver } = await import('bentocache/drivers/redis');

    const connections = new Connections(port);
    const connection = connections.open();
    const store = bentostore()
      .useL1Layer(memoryDriver())
      .useL2Layer(redisDriver({ connection }))
      .useBus(redisBusDriver({ connection }));
    // The store's name is also the name of its channel.
    const stores = { [namespace]: store };
    const cache = new BentoCache({ default: namespace, prefix: namespace, ttl: EXPIRY_MS, stores }).use();
    await connections.ready();

    return {
      read: (key, load) => cache.getOrSet({ key, factory: load }),
      put: async (key, write) => cache.set({ key, value: await write() }),
      invalidate: (key, write) => write().then(() => cache.delete({ key })),
      stop() {
        // This stops the bus's retry timer at once, but would then wait for a Redis that may be cut off.
        cache.disconnect().catch(() => undefined);
        connections.close();
        return Promise.resolve();
      },
    };
  },
};
