import { CacheweaveError } from '@cacheweave/config';
import type { Region } from '../engine/region';

const CODE = 'CONSISTENCY_UNSUPPORTED';

/** Strict writes are held in a shared layer, so across processes whatever reads a strict cache needs one. */
export function requireSharedLayer(regions: readonly Region[], who: string): void {
  const strict = regions.filter(({ consistency }) => consistency === 'strict');
  const [first] = strict;
  if (!first) return;
  if (strict.length < regions.length) {
    const message = `${who} stacks ${first.path}, which is strict, with a cache that is not.`;
    throw new CacheweaveError({ code: CODE, message, fix: 'give the whole stack one consistency.' });
  }
  if (regions.some(({ isShared }) => isShared)) return;
  first.peers.requireSolitude({
    code: CODE,
    message: `${who} is strict and in memory alone, but the application has a backplane. A writer that died could leave an old value in another process.`,
    fix: `add a shared layer, or set ${first.path}.consistency = bounded.`,
  });
}

export function requireBackplane(region: Region): void {
  if (region.consistency !== 'strict' || !region.isShared || region.peers.isLinked) return;
  const message = `${region.path} is strict, but the application has no backplane over which to announce writes.`;
  throw new CacheweaveError({
    code: CODE,
    message,
    fix: 'provide a Backplane, or set consistency = bounded.',
  });
}

/** A strict write does its work before the method runs, so it has to be able to wait, and to know its keys. */
export function requireFence(region: Region, who: string, why: 'isSynchronous' | 'hasLateKey'): void {
  if (region.consistency !== 'strict') return;
  const [cause, fix] =
    why === 'hasLateKey'
      ? ['takes its key from the result', 'use the key option']
      : ['is synchronous', 'declare it async'];
  region.peers.requireSolitude({
    code: CODE,
    message: `${who} ${cause}, so its write to ${region.path} cannot be announced before it runs, as strict demands.`,
    fix: `${fix}, or set consistency = bounded.`,
  });
}
