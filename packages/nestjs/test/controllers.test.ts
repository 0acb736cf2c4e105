import { CacheInvalidate, Cacheable } from '@cacheweave/core';
import { rejection } from '@cacheweave/harness/gate';
import { CacheweaveModule } from '@cacheweave/nestjs';
import {
  Controller,
  Delete,
  Get,
  Header,
  HttpCode,
  Injectable,
  Module,
  Param,
  ParseIntPipe,
  Scope,
} from '@nestjs/common';
import { UseGuards, UseInterceptors, type CanActivate, type MiddlewareConsumer } from '@nestjs/common';
import type { ModuleMetadata, NestInterceptor } from '@nestjs/common';
import { LazyModuleLoader } from '@nestjs/core';
import { Test } from '@nestjs/testing';
import { map } from 'rxjs';
import { BASE, Numbers, builder, compiled, opened } from './fixtures';

const guard: CanActivate = {
  canActivate: (context) => context.switchToHttp().getRequest().headers.pass === 'yes',
};
const wrap: NestInterceptor = { intercept: (_, next) => next.handle().pipe(map((value) => ({ value }))) };

async function serve(metadata: ModuleMetadata) {
  const app = (await builder(metadata).compile()).createNestApplication({ logger: false });
  opened.push(app);
  await app.listen(0, '127.0.0.1');
  const url = await app.getUrl();
  return (path: string, pass = 'yes', method = 'GET') => fetch(url + path, { method, headers: { pass } });
}

test.each([
  ['a singleton', Scope.DEFAULT],
  ['a request-scoped', Scope.REQUEST],
])('the routes of %s controller are cached, with Nest’s decorators above or below', async (_, scope) => {
  let loads = 0;
  @Controller({ scope })
  class Routes {
    @Get('above/:id')
    @UseGuards(guard)
    @UseInterceptors(wrap)
    @Header('x-route', 'set')
    @Cacheable(Numbers, { key: (id) => `above ${id}` })
    async above(@Param('id', ParseIntPipe) id: number): Promise<number> {
      return id + ++loads;
    }

    @Cacheable(Numbers, { key: (id) => `below ${id}` })
    @Get('below/:id')
    @UseGuards(guard)
    @UseInterceptors(wrap)
    @Header('x-route', 'set')
    async below(@Param('id', ParseIntPipe) id: number): Promise<number> {
      return id + ++loads;
    }

    @CacheInvalidate(Numbers, { invalidateAll: true })
    @Delete()
    @HttpCode(204)
    async clear(): Promise<void> {}
  }
  const ask = await serve({ controllers: [Routes] });
  for (const route of ['above', 'below']) {
    loads = 0;
    await ask(`/${route}/10`);
    const hit = await ask(`/${route}/10`);
    expect([await hit.json(), hit.headers.get('x-route')]).toEqual([{ value: 11 }, 'set']);
    expect((await ask(`/${route}/10`, 'no')).status).toBe(403);
    expect((await ask(`/${route}/ten`)).status).toBe(400);
    expect((await ask('/', 'yes', 'DELETE')).status).toBe(204);
    expect(await (await ask(`/${route}/10`)).json()).toEqual({ value: 12 });
  }
});

test('a guard’s own methods are woven', async () => {
  let loads = 0;
  @Injectable()
  class Guard {
    @Cacheable(Numbers)
    async level(_user: string): Promise<number> {
      return ++loads;
    }
    async canActivate(): Promise<boolean> {
      return (await this.level('ada')) === 1;
    }
  }
  @Controller()
  class Routes {
    @Get()
    @UseGuards(Guard)
    home(): void {}
  }
  const ask = await serve({ controllers: [Routes] });
  expect([(await ask('/')).status, (await ask('/')).status]).toEqual([200, 200]);
});

test('refuses a decorated middleware unless it is a provider too', async () => {
  @Injectable()
  class Middleware {
    loads = 0;
    @Cacheable(Numbers)
    async count(_key: string): Promise<number> {
      return ++this.loads;
    }
    async use(_: unknown, response: { json(body: unknown): void }): Promise<void> {
      response.json([await this.count('a'), await this.count('a')]);
    }
  }
  @Module({})
  class Site {
    configure(consumer: MiddlewareConsumer): void {
      consumer.apply(Middleware).forRoutes('count');
    }
  }
  expect((await rejection(serve({ imports: [Site] }))).code).toBe('WEAVING_IMPOSSIBLE');
  const ask = await serve({ imports: [{ module: Site, providers: [Middleware] }] });
  expect(await (await ask('/count')).json()).toEqual([1, 1]);
});

test('refuses to be loaded lazily, when routes may have been bound', async () => {
  @Controller()
  class Routes {}
  const module = await compiled(Test.createTestingModule({ controllers: [Routes] }));
  const error = await rejection(module.get(LazyModuleLoader).load(() => CacheweaveModule.forRoot(BASE)));
  expect(error.message).toContain('lazily');
});
