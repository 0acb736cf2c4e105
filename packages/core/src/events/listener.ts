import { CacheweaveError } from '@cacheweave/config';
import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { Clock } from '../clock';
import type { Verdict } from '../contracts/event-source';
import { reasonOf, type Reporter } from '../reporter';
import type { TenantResolver } from '../tenants/resolver';
import { invalidatingOnly } from '../transactions/boundary';
import { validate } from '../values/validation';

const MAX_MESSAGE_BYTES = 1024 * 1024;
const RETRY_INTERVAL = 250;
/** For a method that throws. A store that is away is waited for without limit. */
const ATTEMPTS = 3;

export interface ListenerOptions<Event> {
  /** Any Standard Schema, such as zod's or valibot's. The method gets its output. */
  readonly schema: StandardSchemaV1<unknown, Event>;
  /** Makes the schema's input from a message's bytes. Default: JSON in UTF-8. */
  readonly decode?: (body: Buffer) => unknown;
  /** The tenant that the method runs as. */
  readonly tenant?: (event: Event) => string;
}

export interface ListenerParts {
  readonly clock: Clock;
  readonly reporter: Reporter;
  readonly tenants: TenantResolver;
}

/** Takes one listener's messages to its method, until their invalidations have landed. */
export class Listener {
  private isStopped = false;

  /** `method` is replaced when its component is refreshed. */
  constructor(
    private readonly name: string,
    private readonly options: ListenerOptions<unknown>,
    public method: (event: unknown) => unknown,
    private readonly parts: ListenerParts,
  ) {}

  stop(): void {
    this.isStopped = true;
  }

  async handle(body: Buffer, keepAlive?: () => unknown): Promise<Verdict> {
    const parsed = await this.parse(body);
    if ('misfit' in parsed) return this.setAside(`It ${parsed.misfit}`);
    for (let failures = 0; !this.isStopped;) {
      try {
        if (await invalidatingOnly(() => this.call(parsed.value))) return { action: 'acknowledge' };
      } catch (error) {
        const isRefused = error instanceof CacheweaveError && error.code === 'WRITE_REFUSED';
        if (!isRefused && ++failures >= ATTEMPTS && !this.isStopped)
          return this.setAside(`Its method threw: ${reasonOf(error)}`);
      }
      await new Promise<void>((resolve) => this.parts.clock.pace(RETRY_INTERVAL, resolve));
      await Promise.resolve()
        .then(keepAlive)
        .catch(() => undefined);
    }
    return { action: 'leave' };
  }

  private async parse(body: Buffer): ReturnType<typeof validate> {
    const { schema, decode = parseJson } = this.options;
    if (body.length > MAX_MESSAGE_BYTES) return { misfit: 'is larger than 1 MiB' };
    try {
      return await validate(schema, await decode(body));
    } catch {
      // The decoder's message quotes the body.
      return { misfit: this.options.decode ? 'cannot be decoded' : 'is not JSON in UTF-8' };
    }
  }

  private call(event: unknown): unknown {
    const { tenant } = this.options;
    return tenant ? this.parts.tenants.run(tenant(event), () => this.method(event)) : this.method(event);
  }

  private setAside(reason: string): Verdict {
    this.parts.reporter.warn(
      'EVENT_SET_ASIDE',
      undefined,
      `A message for ${this.name} was set aside. ${reason}`,
      this.name,
    );
    return { action: 'set aside', reason };
  }
}

function parseJson(body: Buffer): unknown {
  return JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(body));
}
