import { z } from 'zod';

export interface Endpoint {
  readonly host: string;
  readonly port: number | undefined;
  readonly username: string | undefined;
  readonly password: string | undefined;
  /** Percent-encoded, as amqplib wants it. */
  readonly vhost: string;
  readonly isSecure: boolean;
}

function parseUri(text: string): Endpoint | undefined {
  try {
    const { protocol, hostname, port, username, password, pathname, search, hash } = new URL(text);
    if (!/^amqps?:$/.test(protocol) || !hostname || port === '0' || search || hash) return undefined;
    if (!/^(\/[^/]*)?$/.test(pathname)) return undefined;
    return {
      host: hostname.replace(/^\[|\]$/g, ''),
      port: Number(port) || undefined,
      username: decodeURIComponent(username) || undefined,
      password: decodeURIComponent(password) || undefined,
      vhost: pathname.slice(1),
      isSecure: protocol === 'amqps:',
    };
  } catch {
    // The parser's error holds the whole URI, password and all.
    return undefined;
  }
}

export const uri = z.string().transform((text, context) => {
  const endpoint = parseUri(text);
  const fix =
    'write "amqp://user:password@host:port/vhost" with no query, or amqps:// for TLS. Percent-encode the password, or set rabbitmq.password.';
  if (!endpoint) context.addIssue({ code: 'custom', message: 'is not an AMQP URI', params: { fix } });
  return endpoint ?? z.NEVER;
});
