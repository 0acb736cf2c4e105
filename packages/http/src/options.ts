import { CacheweaveError, duration, size, type Duration } from '@cacheweave/core';

/** `Request` and `Response` are the framework's own. */
export interface HttpCachingOptions<Request, Response> {
  /** How long a response stays fresh if it does not say. Without it, such a response is not stored. */
  readonly maxAge?: Duration | undefined;
  /** A larger body passes through. Default: `1MiB`. */
  readonly maxBodySize?: string | number | undefined;
  /** The authenticated user, who then has entries of their own, even for `private` responses. */
  readonly user?: ((request: Request) => string | undefined) | undefined;
  /** The tags by which a response can be invalidated. It is called once the handler has answered. */
  readonly tags?: ((request: Request, response: Response) => readonly string[]) | undefined;
}

/** In milliseconds and bytes. */
export interface Limits {
  readonly maxAge: number;
  readonly maxBodySize: number;
}

const isFunction = (value: unknown) => typeof value === 'function';
const RULES = new Map<string, [fits: (value: unknown) => boolean, expected: string]>([
  ['maxAge', [(value) => duration.safeParse(value).success, 'a duration with its unit, such as 10m']],
  ['maxBodySize', [(value) => size.safeParse(value).success, 'a size, such as 512KiB']],
  ['user', [isFunction, 'a function']],
  ['tags', [isFunction, 'a function']],
]);

export function refuse(message: string, fix: string): never {
  throw new CacheweaveError({ code: 'ARGUMENT_INVALID', message, fix });
}

/** Also checks the other options. */
export function limitsOf(options: HttpCachingOptions<never, never>): Limits {
  for (const [name, value] of Object.entries(options)) {
    const [fits, expected] =
      RULES.get(name) ?? refuse(`HttpCaching has no option ${name}.`, `use ${[...RULES.keys()].join(', ')}.`);
    if (value !== undefined && !fits(value))
      refuse(`The option ${name} of HttpCaching is not valid.`, `give it ${expected}.`);
  }
  const { maxAge, maxBodySize = '1MiB' } = options;
  return { maxAge: maxAge ? duration.parse(maxAge) : 0, maxBodySize: size.parse(maxBodySize) };
}
