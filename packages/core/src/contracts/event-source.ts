/** What is to become of a message. */
export type Verdict =
  /** Nothing is left to do: acknowledge it. */
  | { readonly action: 'acknowledge' }
  /** It will never be of use, which has been logged: keep it where someone can look at it, and then acknowledge it. */
  | { readonly action: 'set aside'; readonly reason: string }
  /** The session is ending, or the message is no longer wanted: leave it for another consumer. */
  | { readonly action: 'leave' };

/** What one session delivers to. */
export interface Subscription {
  /** The listener's name, by which the source finds its settings. */
  readonly name: string;
  /** Names this listener of this application, alike on every node: up to 201 letters, digits, dots, hyphens and underscores. */
  readonly group: string;
  /**
   * A `shared` one is durable, and gives each message to one of the nodes. An `own` one gives this node every message
   * from now on, and leaves nothing behind. It is never told to set a message aside: the shared one is.
   */
  readonly kind: 'shared' | 'own';
  /** Never rejects. It takes as long as a store is away, and asks `isWanted` between its attempts. A tombstone has no body. */
  handle(body: Buffer | undefined, isWanted?: () => boolean): Promise<Verdict>;
  /** The session is broken. It will be closed, and another opened. Only the first call counts. */
  onFailure(error: unknown): void;
}

/** One connection to a broker. It need not survive a failure, but must notice one, also on a link that has gone silent. */
export interface EventSession {
  /** Connects, and resolves once no later message can be missed. After that of an `own` one, memory is cleared. */
  listen(): Promise<void>;
  /** Called once, perhaps while `listen` is under way. It never rejects, and ends its sockets promptly even if the broker is silent. */
  close(): Promise<void>;
}

/** Brings messages from a broker to listeners. */
export abstract class EventSource {
  /** If not, no session is opened. */
  abstract readonly isEnabled: boolean;
  /** Makes a session that has not connected yet. */
  abstract open(subscription: Subscription): EventSession;
}
