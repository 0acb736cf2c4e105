import type { Clock } from '../clock';

/** Ids that are each left alone for the same time. There is a bound on how many. */
export class Moratorium {
  /** Earliest first. */
  private readonly ends = new Map<string, number>();

  constructor(
    private readonly clock: Clock,
    private readonly duration: number,
    private readonly limit: number,
  ) {}

  has(id: string): boolean {
    return this.ends.size > 0 && (this.ends.get(id) ?? -Infinity) > this.clock.now();
  }

  /** Says whether there was room. */
  add(id: string): boolean {
    const now = this.clock.now();
    this.ends.delete(id);
    for (const [other, end] of this.ends) {
      if (end > now) break;
      this.ends.delete(other);
    }
    return this.ends.size < this.limit && this.ends.set(id, now + this.duration).has(id);
  }

  delete(id: string): void {
    this.ends.delete(id);
  }
}
