export interface BackplaneListener {
  onMessage(message: string): void;
  /** Messages may have been missed: the link has broken, or has just been restored. */
  onGap(): void;
}

/** Who may be trusting their memory, by the backplane's own clock. */
export interface Roll {
  /** The milliseconds left of each member's lease. */
  readonly members: ReadonlyMap<string, number>;
  /** For how many milliseconds the roll has been kept. A lease from before that may be missing from it. */
  readonly age: number;
}

/** One process's place on a backplane. Every call settles, and soon. */
export interface BackplaneSession {
  /** Sends a message to every member. */
  publish(message: string): Promise<void>;
  /** As `publish`, and gives the roll as it stood at that moment. */
  callRoll(message: string): Promise<Roll>;
  /** Sends a message to one member. */
  send(member: string, message: string): Promise<void>;
  /**
   * First puts this member on the roll for `lease` milliseconds, unless that is zero. Resolves once the listener
   * has been given every message that was published before then, or has been told of a gap since.
   */
  sync(lease: number): Promise<void>;
  /** Leaves the roll, if it can, and stops listening. It never rejects. */
  close(): Promise<void>;
}

/** Carries invalidations between the processes of one application. */
export abstract class Backplane {
  /** False while the application has no use for it. It is asked again as each cache is created. */
  abstract readonly isActive: boolean;
  /** What `cacheweave.backplane` chooses it by. */
  declare readonly name?: string;

  /** Resolves once it is listening, or once it is clear that it has to wait. It reconnects by itself. */
  abstract open(namespace: string, member: string, listener: BackplaneListener): Promise<BackplaneSession>;
}
