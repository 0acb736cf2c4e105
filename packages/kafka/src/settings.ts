import { ConfigSource, duration, tlsSettings, type Subscription } from '@cacheweave/core';
import { z } from 'zod';

/** kafkajs splits an address at its first colon, so an IPv6 address needs a name. */
function isAddress(text: string): boolean {
  const port = Number(/^[\w.-]+:(\d{1,5})$/.exec(text)?.[1]);
  return port >= 1 && port <= 65_535;
}

const address = z
  .string()
  .refine(isAddress, { error: 'is not an address', params: { fix: 'write "host:port".' } });

/** An environment variable cannot hold a list. */
const brokers = z
  .union([z.string(), z.array(z.string())])
  .transform((given) => (typeof given === 'string' ? given.split(',').map((each) => each.trim()) : given))
  .refine((list) => list.length > 0 && list.every(isAddress), {
    error: 'is not a list of addresses',
    params: { fix: 'write ["host:port", "host:port"] or "host:port,host:port".' },
  });

const topic = z.string().refine((text) => /^(?!\.\.?$)[\w.-]{1,249}$/.test(text), {
  error: 'is not the name of a topic',
  params: { fix: 'use up to 249 letters, digits, dots, hyphens and underscores.' },
});

const listener = z.strictObject({
  topic: topic.optional(),
  group: z.string().min(1).max(249).optional(),
  deadLetterTopic: topic.optional(),
});

const listeners = z.record(z.string(), listener).superRefine((all, context) => {
  const groups = new Set<string>();
  for (const [name, { topic = name, group, deadLetterTopic }] of Object.entries(all)) {
    const refuse = (key: string, message: string) =>
      context.addIssue({ code: 'custom', path: [name, key], message, params: { fix: 'give it its own.' } });
    if (deadLetterTopic === topic) refuse('deadLetterTopic', 'is the topic that the listener reads');
    if (group !== undefined && groups.has(group)) refuse('group', "is also another listener's group");
    if (group !== undefined) groups.add(group);
  }
});

const sasl = z.strictObject({
  mechanism: z.enum(['plain', 'scram-sha-256', 'scram-sha-512']),
  username: z.string().min(1),
  password: z.string().min(1),
});

const timeout = duration.refine((millis) => millis >= 1000 && millis <= 3_600_000, {
  error: 'is out of range',
  params: { fix: 'write a duration from 1s to 1h.' },
});

const SCHEMA = z
  .strictObject({
    enabled: z.boolean().default(true),
    brokers: brokers.optional(),
    tls: tlsSettings.optional(),
    sasl: sasl.optional(),
    natMap: z.record(z.string(), address).optional(),
    commandTimeout: timeout.default(5000),
    sessionTimeout: timeout.transform(Math.ceil).default(10_000),
    listeners: listeners.default({}),
  })
  .refine((section) => section.brokers || !section.enabled, {
    path: ['brokers'],
  });

/** The `kafka` section. */
@ConfigSource('kafka', SCHEMA)
export class KafkaSettings {
  declare readonly enabled: boolean;
  declare readonly brokers?: string[];
  declare readonly tls?: z.output<typeof tlsSettings>;
  declare readonly sasl?: z.output<typeof sasl>;
  declare readonly natMap?: Record<string, string>;
  declare readonly commandTimeout: number;
  declare readonly sessionTimeout: number;
  declare readonly listeners: z.output<typeof listeners>;
}

/** Where one listener's messages come from, and go to. */
export type Route = Required<z.output<typeof listener>>;

export function routeOf({ listeners }: KafkaSettings, { name, group }: Subscription): Route {
  return { topic: name, group, deadLetterTopic: `${group}.dead`, ...listeners[name] };
}
