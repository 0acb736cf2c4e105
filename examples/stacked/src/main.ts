import {
  App,
  Cache,
  Cacheable,
  Component,
  DefaultComponent,
  Module,
  Profile,
  Provides,
  start,
} from '@cacheweave/core';
import { MemoryCache, MemoryCacheModule } from '@cacheweave/memory';
import { RedisCache, RedisCacheModule } from '@cacheweave/redis';
import { join } from 'node:path';

@Cache('cache.caffeine.greetings')
class GreetingMemoryCache extends MemoryCache<string, string> {}

@Cache('cache.redis.greetings')
class GreetingRedisCache extends RedisCache<string, string> {}

abstract class Translator {
  abstract greet(name: string): Promise<string>;
}

@Component()
class GreetingService {
  constructor(private readonly translator: Translator) {}

  @Cacheable(GreetingMemoryCache)
  @Cacheable(GreetingRedisCache)
  greet(name: string): Promise<string> {
    return this.translator.greet(name);
  }
}

@Module()
class TranslatorModule {
  @DefaultComponent()
  @Provides(Translator)
  casual(): Translator {
    return { greet: (name) => Promise.resolve(`Hi, ${name}`) };
  }
}

@App({
  name: 'greeter',
  modules: [MemoryCacheModule, RedisCacheModule, TranslatorModule],
  components: [GreetingService],
})
class Greeter {
  @Profile('prod')
  @Provides(Translator)
  formal(): Translator {
    return { greet: (name) => Promise.resolve(`Good day, ${name}`) };
  }
}

async function main(): Promise<void> {
  const app = await start(Greeter, { configDir: join(__dirname, '..') });
  for (let call = 0; call < 2; call++) console.log(await app.get(GreetingService).greet('Ada'));
  const [memory, redis] = [app.get(GreetingMemoryCache).stats(), app.get(GreetingRedisCache).stats()];
  console.log(`loads: ${memory.loads}, memory hits: ${memory.hits}, Redis hits: ${redis.hits}`);
  await app.stop();
}

void main();
