import type { Database } from './database';
import { PAGE_SIZE } from './pages';
import type { Row } from './rows';
import type { Table } from './table';

/** The pages that changing one record may copy. */
const COPIED = 4 * PAGE_SIZE;

/**
 * Keeps the file within its size. LMDB copies each page that it changes, and can reuse the old one only two
 * transactions later. So rows get a part of the file, and each transaction is kept small beside the rest.
 */
export class Room {
  readonly maxRecordSize: number;
  private readonly forRows: number;
  private readonly perTransaction: number;
  private readonly recent: number;

  constructor(maxSize: number) {
    this.maxRecordSize = Math.floor(maxSize / 16);
    this.forRows = 0.6 * maxSize;
    this.perTransaction = Math.min(maxSize / 32, 256 * COPIED);
    this.recent = maxSize / 32;
  }

  /** Whether a read should move the record back from eviction. Most need not, and so write nothing. */
  isAgeing({ use }: Row, table: Table): boolean {
    return table.state.intake - use > this.recent;
  }

  /** Repeats `step` in one transaction, until that is large enough or it gives nothing. It gives the bytes that it has moved. */
  fill(step: () => number | undefined): void {
    for (let copied = 0; copied < this.perTransaction;) {
      const bytes = step();
      if (bytes === undefined) return;
      copied += COPIED + bytes;
    }
  }

  /**
   * How many bytes to evict for those that come in. It is twice as many, and not all that are over the limit: a page
   * is only freed when it is nearly empty, so that would empty most of the store at once.
   */
  debtFor(incoming: number, database: Database): number {
    return incoming > 0 && database.bytesInUse > this.forRows ? 2 * incoming : 0;
  }
}
