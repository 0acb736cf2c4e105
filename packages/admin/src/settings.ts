import { ConfigSource } from '@cacheweave/core';
import { z } from 'zod';

const token = z.string().refine((text) => /^[!-~]{16,1024}$/.test(text), {
  error: 'is not a usable token',
  params: { fix: 'write 16 to 1,024 ASCII characters without spaces, as `openssl rand -hex 24` gives.' },
});

const hostName = z.string().refine((text) => /^[\w.-]+$/.test(text), {
  error: 'is not a host name',
  params: { fix: 'write the name alone, without a scheme, a port or a wildcard.' },
});

const SCHEMA = z.strictObject({
  enabled: z.boolean().default(true),
  // Node takes an empty host for every interface.
  host: z.string().min(1).default('127.0.0.1'),
  port: z.int().min(0).max(65_535).default(8085),
  allowedHosts: z.array(hostName).default([]),
  mutationsPerMinute: z.int().min(1).max(10_000).default(60),
  tokens: z
    .strictObject({ viewer: token.optional(), operator: token.optional() })
    .refine(({ viewer, operator }) => viewer === undefined || viewer !== operator, {
      path: ['viewer'],
      error: "is the same as the operator's",
      params: { fix: 'give each role a token of its own.' },
    })
    // A profile takes the tokens of application.conf away with null.
    .nullish()
    .transform((tokens) => tokens ?? {}),
});

/** The `admin` section. */
@ConfigSource('admin', SCHEMA)
export class AdminSettings {
  declare readonly enabled: boolean;
  declare readonly host: string;
  declare readonly port: number;
  declare readonly allowedHosts: string[];
  declare readonly mutationsPerMinute: number;
  declare readonly tokens: { viewer?: string | undefined; operator?: string | undefined };
}
