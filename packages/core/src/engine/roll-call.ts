import type { Clock } from '../clock';
import type { Roll } from '../contracts/backplane';

/** Waits until every process that may be trusting its memory has answered, or has seen its lease run out. */
export class RollCall {
  /** Answers can come before the roll does. */
  private readonly answered = new Set<string>();
  private readonly awaited = new Map<string, () => void>();

  constructor(private readonly clock: Clock) {}

  answer(member: string): void {
    this.answered.add(member);
    this.awaited.get(member)?.();
  }

  /** A roll that is younger than a `lease` may have been lost with leases on it, so those are waited out too. */
  async wait({ members, age }: Roll, lease: number): Promise<void> {
    const absent = [...members].filter(([member]) => !this.answered.has(member));
    const waits = absent.map(([member, left]) => this.sleep(left, (wake) => this.awaited.set(member, wake)));
    await Promise.all(age < lease ? [...waits, this.sleep(lease - age)] : waits);
  }

  private sleep(delay: number, offerWake?: (wake: () => void) => void): Promise<void> {
    return new Promise((resolve) => {
      const cancel = this.clock.pace(delay, resolve);
      offerWake?.(() => resolve(cancel()));
    });
  }
}
