import { duration } from '@cacheweave/config';
import { defineComponent } from '@cacheweave/container';
import { z } from 'zod';

/** A namespace or a key prefix. */
export const name = z.string().min(1).max(200);

const SCHEMA = z.strictObject({
  namespace: name.optional(),
  maxStaleness: duration
    .refine((millis) => millis >= 10 && millis < Infinity, {
      error: 'is out of range',
      params: { fix: 'write a duration of at least 10ms; it cannot be never.' },
    })
    .default(1000),
  // Checked by each cache, which knows the stores.
  defaults: z.unknown().optional(),
});

/** The `cacheweave` section. */
@defineComponent({
  name: 'GlobalSettings',
  section: 'cacheweave',
  plan(type, context) {
    const section = context.read('cacheweave', SCHEMA);
    const namespace = section?.namespace ?? context.applicationName;
    return (
      section && {
        inject: [],
        create: () => Object.assign(new type(), { namespace, maxStaleness: section.maxStaleness }),
      }
    );
  },
})
export class GlobalSettings {
  declare readonly namespace: string;
  declare readonly maxStaleness: number;
}
