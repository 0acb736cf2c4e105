import { Component, ConfigSource } from '@cacheweave/core';
import { fastify, type FastifyReply, type FastifyRequest } from 'fastify';
import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import type { User } from './user';
import { UserCache, UserService } from './user-service';

@ConfigSource('http', z.strictObject({ host: z.string(), port: z.int().min(0).max(65_535) }))
class HttpConfig {
  readonly host!: string;
  readonly port!: number;
}

// The database ignores the case of a UUID and the cache does not, so the key is put in one spelling.
const PARAMS = z.object({ id: z.uuid().toLowerCase() });
const NAME = z.string().regex(/^\P{Cc}{1,200}$/u, 'Expected 1 to 200 characters');
const QUERY = z.strictObject({ name: NAME });
const BODY = z.strictObject({ name: NAME, email: z.email().max(254) });

@Component()
export class HttpServer {
  url = '';
  private readonly server = fastify();

  constructor(
    private readonly config: HttpConfig,
    users: UserService,
    cache: UserCache,
  ) {
    const idOf = (request: FastifyRequest) => parse(PARAMS, request.params).id;
    this.server
      .post('/users', async ({ body }, reply) =>
        show(await users.create(randomUUID(), parse(BODY, body)), reply.code(201)),
      )
      .get('/users', ({ query }) => users.search(parse(QUERY, query).name))
      .get('/users/:id', async (request, reply) => show(await users.findById(idOf(request)), reply))
      .put('/users/:id', async (request, reply) =>
        show(await users.update(idOf(request), parse(BODY, request.body)), reply),
      )
      .delete('/users/:id', async (request, reply) => {
        return (await users.deleteById(idOf(request))) ? reply.code(204).send() : show(undefined, reply);
      })
      .get('/stats', () => cache.stats());
  }

  async init(): Promise<void> {
    const { host, port } = this.config;
    this.url = await this.server.listen({ host, port }).catch((cause: NodeJS.ErrnoException) => {
      throw cause.code === 'EADDRINUSE'
        ? new Error(`port ${port} is taken; set PORT to another`, { cause })
        : cause;
    });
  }

  release(): Promise<void> {
    return this.server.close();
  }
}

function parse<T>(schema: z.ZodType<T>, input: unknown): T {
  const { data, error } = schema.safeParse(input);
  if (error) throw Object.assign(new Error(z.prettifyError(error)), { statusCode: 400 });
  return data;
}

function show(user: User | undefined, reply: FastifyReply): FastifyReply {
  if (!user) return reply.code(404).send({ message: 'There is no such user' });
  return reply.send({ ...user, contact: user.contact });
}
