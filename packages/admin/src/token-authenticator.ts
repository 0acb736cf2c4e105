import { createHash, timingSafeEqual } from 'node:crypto';
import type { AdminAuthenticator, AdminCaller } from './authenticator';
import type { AdminSettings } from './settings';

/** Knows the tokens of the configuration. It compares digests, so that the time does not tell a token's length either. */
export class TokenAuthenticator implements AdminAuthenticator {
  readonly #known: readonly { role: AdminCaller['role']; digest: Buffer }[];

  constructor(tokens: AdminSettings['tokens']) {
    this.#known = (['viewer', 'operator'] as const).flatMap((role) =>
      tokens[role] ? { role, digest: digestOf(tokens[role]) } : [],
    );
  }

  get isEmpty(): boolean {
    return this.#known.length === 0;
  }

  authenticate(token: string): AdminCaller | undefined {
    const given = digestOf(token);
    const [match] = this.#known.filter(({ digest }) => timingSafeEqual(digest, given));
    return match && { name: match.role, role: match.role };
  }
}

function digestOf(token: string): Buffer {
  return createHash('sha256').update(token).digest();
}
