/** What is to become of a message. */
export type Verdict =
  /** Its invalidations have landed: acknowledge it. */
  | { readonly action: 'acknowledge' }
  /** It will never be of use, which has been logged: keep it where someone can look at it, and then acknowledge it. */
  | { readonly action: 'set aside'; readonly reason: string }
  /** The application is stopping: leave it for another consumer. */
  | { readonly action: 'leave' };

export interface Subscription {
  /** The listener's name, by which the source finds its settings. */
  readonly name: string;
  /** That of the application. */
  readonly namespace: string;
  /**
   * A `shared` one is durable, and gives each message to one of the nodes. An `own` one gives this node every message
   * from now on, leaves nothing behind, and sets nothing aside: the shared one does that.
   */
  readonly kind: 'shared' | 'own';
  /** Never rejects. It takes as long as a store is away, and calls `keepAlive` between its attempts. */
  handle(body: Buffer, keepAlive?: () => unknown): Promise<Verdict>;
  /** For an `own` one: it is listening now, and may have missed messages before. */
  onGap(): void;
  /** The source is out of reach, and is trying again. */
  onFailure(error: unknown): void;
}

/** Brings messages from a broker to listeners. */
export abstract class EventSource {
  /** Resolves once it is listening, or once it is clear that it has to wait. It reconnects by itself. `close` never rejects. */
  abstract subscribe(subscription: Subscription): Promise<{ close(): Promise<void> }>;
}
