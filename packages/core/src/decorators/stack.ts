import { CacheweaveError } from '@cacheweave/config';
import { requireSharedLayer } from '../declaration/strictness';
import type { Region } from '../engine/region';
import { noteStacked } from '../engine/stacks';
import { Reader } from '../reads/reader';
import { applies, type BoundUse } from './use';

/** The caches that some method reads. */
const read = new WeakSet<Region>();

/** The `@Cacheable` decorators of one method, top first. */
export class Stack {
  private whole: Reader | undefined;

  /** Throws if the caches do not go together. */
  constructor(
    private readonly uses: readonly BoundUse[],
    name: string,
  ) {
    const open = uses.filter(({ region }) => region.isOpen);
    requireSharedLayer(
      open.map(({ region }) => region),
      name,
    );
    for (const { region, options } of open) {
      // Two methods that share entries often call each other: a batch its single twin, or the other way round.
      region.mayReenter ||=
        options.batch === true || (Boolean(region.ageing ?? region.audit) && read.has(region));
      read.add(region);
    }
    open.forEach((lower, depth) => {
      for (const upper of open.slice(0, depth)) {
        checkPair(upper.region, lower.region, name);
        if (lower.region.isShared) upper.region.expectOthers();
        noteStacked(upper.region, lower.region, upper.options.key === lower.options.key);
      }
    });
  }

  /** Those that one call reads. */
  activeFor(self: unknown, args: unknown[]): BoundUse[] {
    return this.uses.filter((use) => use.region.isInTheWay && applies(use, self, args));
  }

  readerOf(active: readonly BoundUse[]): Reader {
    const make = () => new Reader(active.map(({ region }) => region));
    return active.length === this.uses.length ? (this.whole ??= make()) : make();
  }
}

function checkPair(upper: Region, lower: Region, name: string): void {
  const refuse = (message: string, fix: string) =>
    new CacheweaveError({ code: 'INVALID_DECLARATION', message, fix });
  const refreshes = ({ ageing }: Region) => (ageing?.refreshAfterWrite ?? Infinity) < Infinity;
  // Memory hears of a write after the store has it, so in between it would copy the old value back up.
  if (upper.isShared && lower.layers[0]?.kind === 'local')
    throw refuse(
      `${name} asks ${upper.path}, which is shared, before the memory of ${lower.path}.`,
      'put memory first.',
    );
  if (lower.audit && !upper.audit)
    throw refuse(
      `${name} asks ${upper.path} first, so the audit of ${lower.path} would not see its hits.`,
      `set ${upper.path}.audit too.`,
    );
  if (refreshes(upper) && !refreshes(lower)) {
    const message = `${name} refreshes ${upper.path} from ${lower.path}, which would keep giving it the same value.`;
    throw refuse(message, `set ${lower.path}.refreshAfterWrite too.`);
  }
}
