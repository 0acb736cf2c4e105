import { Type } from 'class-transformer';
import { Decimal } from 'decimal.js';

export class Invoice {
  @Type(() => Decimal)
  total = new Decimal('1.25');
  self = this;
}

export const OPTIONS = { type: Invoice, tags: (key: unknown) => (key === 'tagged' ? ['a tag'] : []) };
export const SETTINGS =
  'cacheweave.namespace = "old:shop", c { layers = [redis], expireMissingAfter = 1h, schemaVersion = 3 }';

/** What `records-v1.json` holds, as keys and values. */
export const SAMPLES: [unknown, unknown][] = [
  ['plain', { name: 'café', list: [1, null, true], lone: '\ud800' }],
  ['tagged', 'value'],
  ['sliding', 'value'],
  ['null', null],
  ['undefined', undefined],
  ['100%\n\udc00', 'escaped'],
  ['~tilde', new Invoice()],
  ['long'.repeat(60), 'hashed'],
  [42, [undefined, NaN, -0, 10n, Object.assign(Array(2), { 1: 1 }), Object.create(null)]],
  [{ b: [9n, null], a: new Date(0) }, [new Date(5), /a/g, new URL('https://example.com/')]],
  [
    new Map([[new Set([2, 1]), Buffer.from('k')]]),
    [new Map([[1, new Set([2])]]), Buffer.from('b'), new Int16Array([-2])],
  ],
];

/** What `queued-writes-v1.json` holds, as tenants, keys and values. */
export const QUEUED: [string, unknown, unknown][] = [
  ['acme', 'plain', { name: 'café' }],
  ['a "b"\n', [42n, new Date(0)], new Invoice()],
  ['acme', 'gone\n', undefined],
];

/** The settings and the value of `sealed-records-v1.json`, whose records are in base64. */
export const SEALED = `c { compressAbove = 50, keyHashSecret = "${'ab'.repeat(32)}", encryption.keys.old = "${'cd'.repeat(32)}" }`;
export const WORDY = 'again and '.repeat(20);
