import { Component, Tag, all, optional, tagged } from '@cacheweave/container';
import { CacheweaveError } from '@cacheweave/config';
import { Backplane } from '../contracts/backplane';
import { GlobalSettings } from '../declaration/global-settings';

/** Chooses among the backplanes of the application's modules. The one without a tag comes first. */
@Component({ inject: [optional(Backplane), all(tagged(Backplane, Tag.Any)), GlobalSettings] })
export class Backplanes {
  private readonly candidates: readonly Backplane[];
  private readonly isNamed: boolean;

  constructor(untagged: Backplane | undefined, every: Backplane[], { backplane: wanted }: GlobalSettings) {
    const known = [...new Set([untagged ?? [], every].flat())];
    this.isNamed = wanted !== undefined;
    this.candidates = this.isNamed ? known.filter(({ name }) => name === wanted) : known;
    if (wanted === undefined || wanted === 'none' || this.candidates.length > 0) return;
    throw new CacheweaveError({
      code: 'CONFIG_VALUE',
      message: 'cacheweave.backplane names a backplane that no module provides.',
      fix: `add its module, or write ${[...known.flatMap(({ name }) => name ?? []), 'none'].join(' or ')}.`,
    });
  }

  active(): Backplane | undefined {
    return this.candidates.find(({ isActive }) => isActive || this.isNamed);
  }
}
