/** Who has sent a request. A viewer reads; an operator also invalidates and warms. */
export interface AdminCaller {
  /** It is logged with each mutation. */
  readonly name: string;
  readonly role: 'viewer' | 'operator';
}

/** Says whose a bearer token is. The default knows `admin.tokens`; providing your own also turns the API on. */
export abstract class AdminAuthenticator {
  /** Gives nothing, or throws, to refuse the token. */
  abstract authenticate(token: string): AdminCaller | undefined | Promise<AdminCaller | undefined>;
}
