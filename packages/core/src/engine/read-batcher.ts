import type { Sighting } from './shared-reader';

export type Sightings = readonly (Sighting | undefined)[];

/** The sightings of a whole batch, and where one reader's own start among them. */
export interface Share {
  readonly all: Promise<Sightings>;
  readonly from: number;
}

/** A batch of this many leaves at once, so that the store works on it while this process works on the next. */
const FULL = 32;

interface Batch {
  readonly ids: string[];
  withExpiry: boolean;
  readonly all: Promise<Sightings>;
  readonly resolve: (sightings: Sightings) => void;
}

/**
 * Sends the reads of one tick as one. The batch leaves as soon as the promises that are ready have run, so a
 * lone caller waits for no timer. Only ids are pooled: each caller goes on in its own asynchronous context.
 */
export class ReadBatcher {
  private batch: Batch | undefined;

  constructor(private readonly read: (ids: readonly string[], withExpiry: boolean) => Promise<Sightings>) {}

  add(ids: readonly string[], withExpiry: boolean): Share {
    const batch = (this.batch ??= this.open());
    const from = batch.ids.length;
    for (const id of ids) batch.ids.push(id);
    batch.withExpiry ||= withExpiry;
    if (batch.ids.length >= FULL) this.send(batch);
    return { all: batch.all, from };
  }

  private open(): Batch {
    let resolve!: Batch['resolve'];
    const all = new Promise<Sightings>((settle) => (resolve = settle));
    const batch = { ids: [], withExpiry: false, all, resolve };
    process.nextTick(() => this.send(batch));
    return batch;
  }

  private send(batch: Batch): void {
    if (this.batch !== batch) return;
    this.batch = undefined;
    void this.read(batch.ids, batch.withExpiry).then(batch.resolve);
  }
}
