import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { createSecureContext, type ConnectionOptions } from 'node:tls';
import { z } from 'zod';

const FILES = ['caFile', 'certFile', 'keyFile'] as const;

const SECTION = z.strictObject({
  caFile: z.string().optional(),
  certFile: z.string().optional(),
  keyFile: z.string().optional(),
  servername: z.string().optional(),
  rejectUnauthorized: z.boolean().optional(),
});

function read(path: string | undefined): Buffer | undefined {
  return path === undefined ? undefined : readFileSync(path);
}

/**
 * The schema of a module's `tls` setting. It gives `false`, or a function from a host to Node's options, which reads
 * the files anew, so that a renewed certificate is used from the next connection on.
 */
export const tlsSettings: z.ZodType<false | ((host: string) => ConnectionOptions)> = z
  .union([z.boolean(), SECTION])
  .transform((setting, context) => {
    if (setting === false) return false;
    const given = setting === true ? {} : setting;
    for (const file of FILES) {
      try {
        read(given[file]);
      } catch (error) {
        context.addIssue({
          code: 'custom',
          path: [file],
          message: `cannot be read (${(error as NodeJS.ErrnoException).code})`,
          params: { fix: 'give the path of a PEM file, from the working directory.' },
        });
      }
    }
    const optionsFor = (host: string) => ({
      ca: read(given.caFile),
      cert: read(given.certFile),
      key: read(given.keyFile),
      // Node sends no server name unless it is told one, and hosted services route by it.
      servername: given.servername ?? (isIP(host) ? undefined : host),
      rejectUnauthorized: given.rejectUnauthorized ?? true,
    });
    try {
      if (context.issues.length === 0) createSecureContext(optionsFor(''));
    } catch (error) {
      const fix = 'give PEM files, and the key that belongs to the certificate.';
      context.addIssue({
        code: 'custom',
        message: `has a file that cannot be read (${(error as NodeJS.ErrnoException).code})`,
        params: { fix },
      });
    }
    return optionsFor;
  });
