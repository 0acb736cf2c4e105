import { Component, Reporter, withDeadline } from '@cacheweave/core';
import type { IncomingMessage } from 'node:http';
import { AdminAuthenticator, type AdminCaller } from '../authenticator';
import { Refusal } from '../reply';
import { TokenAuthenticator } from '../token-authenticator';

const AUTHENTICATION_TIMEOUT = 5000;

/** Decides who may use the API at all. */
@Component({ inject: [AdminAuthenticator, Reporter] })
export class Access {
  constructor(
    private readonly authenticator: AdminAuthenticator,
    private readonly reporter: Reporter,
  ) {}

  async callerOf({ headers, socket }: IncomingMessage): Promise<AdminCaller> {
    if (this.authenticator instanceof TokenAuthenticator && this.authenticator.isEmpty)
      throw new Refusal(404, 'The API is off. Set admin.tokens.viewer or admin.tokens.operator.');
    // Another site has no token to send, unless a proxy in front of this port adds one.
    if (headers['sec-fetch-site']?.match(/^(cross|same)-site$/))
      throw new Refusal(403, 'The API takes no requests from the pages of other sites.');
    const token = /^Bearer +(\S+)$/i.exec(headers.authorization ?? '')?.[1];
    if (token === undefined) throw unauthorized('Send the header Authorization: Bearer <token>.');

    let error: unknown;
    const caller = await withDeadline('The authenticator', this.ask(token), AUTHENTICATION_TIMEOUT).catch(
      // Only its class, since the message may quote the token.
      (thrown: Partial<Error> | undefined) => void (error = thrown?.name),
    );
    if (caller?.role === 'viewer' || caller?.role === 'operator')
      return { name: caller.name, role: caller.role };
    const fields = { address: socket.remoteAddress, error };
    this.reporter.warn('TOKEN_REFUSED', 'The management port refused a token.', {}, fields);
    throw unauthorized('The token was not accepted.');
  }

  private async ask(token: string): Promise<AdminCaller | undefined> {
    return this.authenticator.authenticate(token);
  }
}

function unauthorized(message: string): Refusal {
  return new Refusal(401, message, { 'www-authenticate': 'Bearer' });
}
