/*
 * W-TinyLFU's shape, with other parts. New entries go into an LRU window. One that falls out of it enters the
 * main area only if it has earned more than that area's weakest entry, of a small sample.
 *
 * - A score is a count of uses that decays, as in LRFU. Instead of every score shrinking, the worth of a use
 *   grows with each miss, so a hit is one addition, with no hashing. Scores outlive entries, as ghosts.
 * - The miss that brought a candidate in is credited only after it has been judged. As in LIRS, it must win on
 *   earlier uses, which keeps a loop or a scan from rotating the main area.
 * - The window's size follows the ghosts, as in ARC, but counts only those at the margin: a miss that a slightly
 *   larger window would have saved grows it, and one that a slightly larger main area would have saved shrinks it.
 */
import { resized } from '../columns';
import { hashOf } from '../slot-index';
import { Exit, Ghosts } from './ghosts';
import type { Policy } from './policy';

/** A use loses half its worth while the cache misses this many times its size. */
const HALF_LIFE = 4;
/** Uses beyond these do not count, so that what was once very popular does not linger. */
const MOST_USES = 6;
const SAMPLE = 8;
const WEIGHTS_AVERAGED = 64;
const FIRST_WINDOW_SHARE = 0.01;
const LARGEST_WINDOW_SHARE = 0.99;
/** Entries by which one miss at a margin moves the window's end. */
const STEP = 2;
/** Keeps scores within a 32-bit float. */
const LARGEST_WORTH = 2 ** 64;

const NONE = -1;
const IN_MAIN = -2;

export class AdaptivePolicy implements Policy {
  private scores = new Float32Array(0);
  private hashes = new Int32Array(0);
  private weights: Float64Array | undefined;
  /** The window is a list from `oldest` to `newest`. For the main area, `newer` is IN_MAIN and `older` the place in `main`. */
  private newer = new Int32Array(0);
  private older = new Int32Array(0);
  private oldest = NONE;
  private newest = NONE;
  private windowSize = 0;
  private windowTarget = 1;
  private main = new Int32Array(0);
  private mainSize = 0;
  private hand = 0;
  /** The place of the weakest entry of the last sample, which takes part in the next. */
  private weakest = 0;
  private worth = 1;
  private newcomerWeight = 0;
  private mainWeight = 0;
  /** Made at the first eviction, when it is known how many entries the cache holds. */
  private ghosts: Ghosts | undefined;

  constructor(isWeighted: boolean) {
    if (isWeighted) this.weights = new Float64Array(0);
  }

  grow(capacity: number): void {
    this.scores = resized(this.scores, capacity);
    this.hashes = resized(this.hashes, capacity);
    this.newer = resized(this.newer, capacity);
    this.older = resized(this.older, capacity);
    this.main = resized(this.main, capacity);
    this.weights &&= resized(this.weights, capacity);
  }

  touch(slot: number): void {
    this.scores[slot] = Math.min(this.scores[slot]! + this.worth, MOST_USES * this.worth);
    if (this.newer[slot]! < 0) return;
    this.unlink(slot);
    this.append(slot);
  }

  add(slot: number, id: string, weight: number): void {
    const size = this.windowSize + this.mainSize + 1;
    this.age(size);
    const hash = (this.hashes[slot] = hashOf(id));
    const target = this.ghosts
      ? this.windowTarget + STEP * this.perWeight(this.ghosts.recall(hash), weight)
      : FIRST_WINDOW_SHARE * size;
    this.windowTarget = Math.max(1, Math.min(target, LARGEST_WINDOW_SHARE * size));
    this.scores[slot] = this.ghosts?.score ?? 0;
    if (this.weights) this.weights[slot] = weight;
    // One over the target is left as the candidate, in case this entry needs room.
    while (this.windowSize > this.windowTarget) this.promote(this.oldest);
    this.append(slot);
  }

  reweigh(slot: number, weight: number): void {
    if (!this.weights) return;
    if (this.newer[slot] === IN_MAIN) this.mainWeight += weight - this.weights[slot]!;
    this.weights[slot] = weight;
  }

  remove(slot: number): void {
    this.dismiss(slot, Exit.Other);
  }

  evict(spared: number): number {
    const size = this.windowSize + this.mainSize;
    // Under a weight bound, the number of entries can change a lot.
    if (!this.ghosts || size > 2 * this.ghosts.entries || 4 * size < this.ghosts.entries)
      this.ghosts = new Ghosts(size);
    const victim = this.sample(spared);
    const candidate = this.oldest === spared ? this.newer[spared]! : this.oldest;
    if (victim === NONE) return this.dismiss(candidate, Exit.Window);
    if (candidate === NONE || this.windowSize <= this.windowTarget) return this.dismiss(victim, Exit.Main);
    if (this.meritOf(candidate) <= this.meritOf(victim)) return this.dismiss(candidate, Exit.Window);
    this.dismiss(victim, Exit.Main);
    this.promote(candidate);
    return victim;
  }

  private sample(spared: number): number {
    const { main, mainSize } = this;
    let victim = NONE;
    let least = Infinity;
    for (let seen = 0, place = this.weakest; seen <= SAMPLE && mainSize > 0; seen++) {
      if (seen > 0) place = this.hand = this.hand + 1 < mainSize ? this.hand + 1 : 0;
      if (place >= mainSize || main[place] === spared) continue;
      const merit = this.meritOf(main[place]!);
      if (merit >= least) continue;
      least = merit;
      victim = main[place]!;
      this.weakest = place;
    }
    return victim;
  }

  /** Where newcomers are heavier than the main area's entries, a place in the window costs that much more. */
  private perWeight(evidence: number, weight: number): number {
    if (!this.weights) return evidence;
    this.newcomerWeight += (weight - this.newcomerWeight) / WEIGHTS_AVERAGED;
    return evidence > 0
      ? evidence * Math.min(1, (this.mainWeight / this.mainSize || Infinity) / this.newcomerWeight)
      : evidence;
  }

  private meritOf(slot: number): number {
    return this.weights ? this.scores[slot]! / this.weights[slot]! : this.scores[slot]!;
  }

  private promote(slot: number): void {
    this.unlink(slot);
    this.scores[slot]! += this.worth;
    this.newer[slot] = IN_MAIN;
    this.mainWeight += this.weights?.[slot] ?? 0;
    const place = this.mainSize++;
    this.main[(this.older[slot] = place)] = slot;
    // One that came in unjudged, while there was room, may be heavy and cold, and a sample would seldom find it.
    if (this.weakest > place || this.meritOf(slot) < this.meritOf(this.main[this.weakest]!))
      this.weakest = place;
  }

  private dismiss(slot: number, exit: Exit): number {
    let score = this.scores[slot]!;
    if (this.newer[slot] === IN_MAIN) {
      this.mainWeight -= this.weights?.[slot] ?? 0;
      const last = this.main[--this.mainSize]!;
      this.main[(this.older[last] = this.older[slot]!)] = last;
    } else {
      this.unlink(slot);
      score += this.worth;
    }
    this.ghosts?.remember(this.hashes[slot]!, score, exit);
    return slot;
  }

  private age(size: number): void {
    this.worth *= 1 + Math.LN2 / (HALF_LIFE * size);
    if (this.worth < LARGEST_WORTH) return;
    const factor = 1 / this.worth;
    for (let slot = 0; slot < this.scores.length; slot++) this.scores[slot]! *= factor;
    this.ghosts?.rescale(factor);
    this.worth = 1;
  }

  private append(slot: number): void {
    this.older[slot] = this.newest;
    this.newer[slot] = NONE;
    if (this.newest === NONE) this.oldest = slot;
    else this.newer[this.newest] = slot;
    this.newest = slot;
    this.windowSize++;
  }

  private unlink(slot: number): void {
    const older = this.older[slot]!;
    const newer = this.newer[slot]!;
    if (older === NONE) this.oldest = newer;
    else this.newer[older] = newer;
    if (newer === NONE) this.newest = older;
    else this.older[newer] = older;
    this.windowSize--;
  }
}
