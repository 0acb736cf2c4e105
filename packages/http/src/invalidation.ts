import type { Context } from './context';
import { holdOutput } from './adapters/hold';
import type { Exchange } from './exchange';
import { fieldsOf, textOf } from './protocol/fields';
import { isUnsafe } from './protocol/request';
import { targetTags } from './protocol/target';

/**
 * Makes an unsafe request invalidate its target before its client hears anything. RFC 9111 asks that for 2xx and
 * 3xx. A handler that fails, or whose client goes, may have had its effect too, so only 4xx is spared.
 */
export function invalidateOnAnswer(context: Context, { asked, raw }: Pick<Exchange, 'asked' | 'raw'>): void {
  if (!isUnsafe(asked.method)) return;
  const invalidate = async () => {
    if (raw.statusCode >= 400 && raw.statusCode < 500) return;
    try {
      const headers = fieldsOf(raw.getHeaders());
      const references = ['location', 'content-location'].flatMap((name) => textOf(headers, name) ?? []);
      await context.cache.invalidateTags(targetTags(asked, references));
    } catch (error) {
      context.report('An unsafe request could not invalidate its target', error);
    }
  };
  holdOutput(raw, invalidate);
  raw.once('close', () => void (raw.writableEnded || invalidate()));
}
