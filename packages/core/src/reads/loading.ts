import { currentScope } from '../context/scope';
import type { Region } from '../engine/region';
import type { Row } from '../engine/slot';

/** The keys that a load is for. If it reads one of them, it must neither wait for itself nor get the entry that it is to replace. */
export class Loading {
  private readonly ids = new Map<Region, Set<string>>();
  private readonly outer = currentScope().loading;

  constructor(rows: readonly Row[]) {
    for (const { region, address } of rows.flat())
      this.ids.set(region, (this.ids.get(region) ?? new Set<string>()).add(address.id));
  }

  has(row: Row): boolean {
    return (
      row.some(({ region, address }) => this.ids.get(region)?.has(address.id)) ||
      this.outer?.has(row) === true
    );
  }

  /** A timer or a socket may keep its scope long after the load. */
  readonly end = (): void => this.ids.clear();
}
