import { readTextFile, type CacheweaveError } from '@cacheweave/config';
import { createSecretKey, type KeyObject } from 'node:crypto';
import { z } from 'zod';

const MAKE_ONE = 'use 32 random bytes in base64 or hexadecimal, as `openssl rand -base64 32` gives them.';

/** 32 bytes, as text from the environment or in a file. As a `KeyObject` they do not show when it is printed. */
export const secret: z.ZodType<KeyObject> = z.unknown().transform((given, context) => {
  const refuse = (message: string, fix: string) => (
    context.addIssue({ code: 'custom', message, params: { fix } }),
    z.NEVER
  );
  let text = given;
  if (typeof given === 'object') {
    const { file } = z.strictObject({ file: z.string() }).safeParse(given).data ?? {};
    if (file === undefined)
      return refuse('is neither text nor a file', 'write ${A_VARIABLE}, or { file = "its path" }.');
    try {
      text = readTextFile(file, 'the file');
    } catch (error) {
      const isBinary = (error as CacheweaveError).code !== 'CONFIG_FILE';
      return isBinary
        ? refuse('names a file that is not a short text', MAKE_ONE)
        : refuse('names a file that cannot be read', 'check its permissions.');
    }
    if (text === undefined)
      return refuse('names a file that does not exist', 'give its path from the working directory.');
  }
  const bytes = bytesOf(typeof text === 'string' ? text.trim() : '');
  return bytes ? createSecretKey(bytes) : refuse('is not a key', MAKE_ONE);
});

function bytesOf(text: string): Buffer | undefined {
  if (/^[0-9a-f]{64}$/i.test(text)) return Buffer.from(text, 'hex');
  return /^[\w+/-]{43}=?$/.test(text) ? Buffer.from(text, 'base64') : undefined;
}
