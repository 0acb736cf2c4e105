/*
 * What is remembered of entries that have left: eight bytes each, in a table indexed by the key's hash, where a
 * newcomer overwrites whatever was there. A collision can only misjudge one admission.
 */

/** Why an entry left: turned away at the window's end, evicted from the main area, or for a reason of its own. */
export enum Exit {
  None,
  Window,
  Main,
  Other,
}

const GHOSTS_PER_ENTRY = 3;
/** The margin of an area is the entries that it would still hold if it were this share of the cache larger. */
const MARGIN = 0.1;
/** Departures are dated in ticks of a fraction of the margin, so that a date fits in 14 bits. */
const TICKS_PER_MARGIN = 8;
const DATE_MASK = 0x3fff;

export class Ghosts {
  /** 16 bits of the hash, the exit, and the date. */
  private readonly tags: Int32Array;
  private readonly scores: Float32Array;
  private readonly departures = new Float64Array(4);
  private readonly ticksPerDeparture: number;
  /** What `recall` last found. */
  score = 0;

  constructor(readonly entries: number) {
    this.tags = new Int32Array(Math.max(GHOSTS_PER_ENTRY * entries, 64));
    this.scores = new Float32Array(this.tags.length);
    this.ticksPerDeparture = TICKS_PER_MARGIN / Math.max(MARGIN * entries, 1);
  }

  remember(hash: number, score: number, exit: Exit): void {
    const index = this.indexOf(hash);
    this.departures[exit]!++;
    this.tags[index] = (hash << 16) | (exit << 14) | this.dateOf(exit);
    this.scores[index] = score;
  }

  /**
   * Sets `score` to the one that the key left with, or zero. Returns what the miss says for a larger window: 1 if
   * the window's margin would have saved it, and -1 if the main area's would. One that was turned away long ago
   * counts a little for the main area, whose margin could have kept that share of such keys for all that time.
   */
  recall(hash: number): number {
    const index = this.indexOf(hash);
    const tag = this.tags[index]!;
    const exit: Exit = (tag >> 14) & 3;
    const isKnown = exit !== Exit.None && tag >>> 16 === (hash & 0xffff);
    this.score = isKnown ? this.scores[index]! : 0;
    if (!isKnown) return 0;
    this.tags[index] = 0;
    const isAtMargin = ((this.dateOf(exit) - tag) & DATE_MASK) < TICKS_PER_MARGIN;
    if (exit === Exit.Window) return isAtMargin ? 1 : -MARGIN / GHOSTS_PER_ENTRY;
    return exit === Exit.Main && isAtMargin ? -1 : 0;
  }

  rescale(factor: number): void {
    for (let index = 0; index < this.scores.length; index++) this.scores[index]! *= factor;
  }

  private indexOf(hash: number): number {
    return Math.floor(((hash >>> 0) / 2 ** 32) * this.tags.length);
  }

  private dateOf(exit: Exit): number {
    return (this.departures[exit]! * this.ticksPerDeparture) & DATE_MASK;
  }
}
