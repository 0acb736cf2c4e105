import { Redis } from 'ioredis';
import { EXPIRY_MS, type Library, type Load, type Read } from '../library';

// BentoCache is published as ES modules only.
async function over(layer: { capacity: number } | { uri: string }, load: Load): Promise<Read> {
  const { BentoCache, bentostore } = await import('bentocache');
  const { memoryDriver } = await import('bentocache/drivers/memory');
  const { redisDriver } = await import('bentocache/drivers/redis');
  const store =
    'uri' in layer
      ? bentostore().useL2Layer(
          redisDriver({ connection: new Redis(layer.uri, { enableAutoPipelining: true }) }),
        )
      : bentostore().useL1Layer(memoryDriver({ maxItems: layer.capacity, serialize: false }));
  const cache = new BentoCache({ default: 'main', ttl: EXPIRY_MS, stores: { main: store } }).use();
  return (key) => cache.getOrSet({ key, factory: () => load(key) });
}

export const library: Library = {
  memory: (capacity, load) => over({ capacity }, load),
  redis: (uri, load) => over({ uri }, load),
};
