export interface BackplaneListener {
  onMessage(message: string): void;
  /** Messages may have been missed: the link has broken, or has just been restored. */
  onGap(): void;
}

/** Carries invalidations between the processes of one application. Every call settles, and soon. */
export abstract class Backplane {
  /** False while the application has no use for it. It is asked again as each cache is created. */
  abstract readonly isActive: boolean;

  /** Listens from now on, resubscribing by itself. Resolves once subscribed, or once it is clear that it has to wait. */
  abstract subscribe(channel: string, listener: BackplaneListener): Promise<void>;

  abstract publish(channel: string, message: string): Promise<void>;

  /**
   * Resolves once the listener has been given every message whose `publish` resolved before this call, or has
   * been told of a gap since. Rejects if that cannot be shown.
   */
  abstract sync(): Promise<void>;
}
