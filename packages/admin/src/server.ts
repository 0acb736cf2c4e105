import { CacheweaveError, Component, Reporter, Root, valueOf, type ValueOf } from '@cacheweave/core';
import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { isIPv6, type AddressInfo } from 'node:net';
import { checkHost } from './hosts';
import { replyTo, send } from './reply';
import { Router } from './router';
import { AdminSettings } from './settings';

const MAX_CONNECTIONS = 256;
const REQUEST_TIMEOUT = 10_000;

/** The management port. It listens before the caches are warmed, so that a probe can tell that they are not yet. */
@Root()
// Through valueOf, a refresh of the authenticator does not make a second server for the same port.
@Component({ inject: [AdminSettings, valueOf(Router), valueOf(Reporter)] })
export class AdminServer {
  readonly #settings: AdminSettings;
  readonly #router: ValueOf<Router>;
  readonly #reporter: ValueOf<Reporter>;
  #server: Server | undefined;

  /** @internal */
  constructor(settings: AdminSettings, router: ValueOf<Router>, reporter: ValueOf<Reporter>) {
    this.#settings = settings;
    this.#router = router;
    this.#reporter = reporter;
  }

  /** Such as `http://127.0.0.1:8085`; nothing while it does not listen. */
  get url(): string | undefined {
    const bound = this.#server?.address() as AddressInfo | null | undefined;
    if (!bound) return undefined;
    return `http://${isIPv6(bound.address) ? `[${bound.address}]` : bound.address}:${bound.port}`;
  }

  /** @internal */
  async init(): Promise<void> {
    const { enabled, host, port } = this.#settings;
    if (!enabled) return;
    const server = createServer({ requestTimeout: REQUEST_TIMEOUT, connectionsCheckingInterval: 2000 });
    server.maxConnections = MAX_CONNECTIONS;
    await once(server.listen(port, host), 'listening').catch(({ code }: NodeJS.ErrnoException) => {
      throw new CacheweaveError({
        code: 'PORT_UNAVAILABLE',
        message: `The management port cannot be opened (${code}).`,
        fix: 'set admin.port to a port that is free, and admin.host to an address of this machine.',
      });
    });
    const { address } = server.address() as AddressInfo;
    this.#server = server
      .on('request', (request, response) => void this.#serve(request, response, address))
      .on('error', (error) => this.#report(error));
  }

  /** @internal */
  async release(): Promise<void> {
    const server = this.#server;
    if (!server) return;
    const closed = new Promise((resolve) => server.close(resolve));
    server.closeAllConnections();
    await closed;
  }

  async #serve(request: IncomingMessage, response: ServerResponse, address: string): Promise<void> {
    try {
      checkHost(request.headers.host, address, this.#settings.allowedHosts);
      send(response, await this.#router.get().answer(request));
    } catch (error) {
      const reply = replyTo(error);
      if (reply.status === 500) this.#report(error);
      send(response, reply);
    }
  }

  /** Its message may quote anything. */
  #report(error: unknown): void {
    const { name, code } = (error ?? {}) as Partial<NodeJS.ErrnoException>;
    this.#reporter.get().warn(
      'ADMIN_FAILED',
      'The management port has failed a request.',
      {},
      {
        error: name,
        reason: code,
      },
    );
  }
}
