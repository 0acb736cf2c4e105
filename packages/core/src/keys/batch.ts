import { CacheweaveError } from '@cacheweave/config';
import { idOf } from './key-id';

const MAX_BATCH = 100_000;

/** Reads the keys, tags or entries of one call. A string is refused: it would be taken for its letters. */
export function batchOf<T>(items: Iterable<T>, what: string, limit = MAX_BATCH): T[] {
  if (
    typeof items !== 'object' ||
    typeof (items as Partial<Iterable<T>> | null)?.[Symbol.iterator] !== 'function'
  ) {
    throw invalid(`The ${what} are not a list.`, 'give an array, a Set or a Map.');
  }
  const batch: T[] = [];
  for (const item of items) {
    if (batch.push(item) > limit)
      throw invalid(`There are more than ${limit} ${what}.`, 'give fewer at a time.');
  }
  return batch;
}

export function tagIds(tags: Iterable<string>, cache: string, limit?: number): string[] {
  const ids = batchOf(tags, `tags for ${cache}`, limit).map((tag) => {
    if (typeof tag !== 'string') throw invalid(`A tag for ${cache} is not a string.`, 'convert it to one.');
    return idOf(tag, cache);
  });
  return [...new Set(ids)];
}

function invalid(message: string, fix: string): CacheweaveError {
  return new CacheweaveError({ code: 'ARGUMENT_INVALID', message, fix });
}
