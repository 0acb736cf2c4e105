/*
 * Compresses and encrypts what a shared store holds. This is a stored format, described in docs/storage.md.
 *
 *   <kind><its size, if it is deflated> <the key's id, if it is encrypted>\n[<nonce>]<bytes>[<tag>]
 *
 * Each envelope says how it was made, so every node can open a deflated one, whatever its own settings.
 */
import { createCipheriv, createDecipheriv, randomBytes, type KeyObject } from 'node:crypto';
import { promisify } from 'node:util';
import { deflateRaw, deflateRawSync, inflateRaw, inflateRawSync } from 'node:zlib';

const CIPHER = 'aes-256-gcm';
const NONCE_LENGTH = 12;
const TAG_LENGTH = 16;
/** Up to here, the way to another thread and back costs more than the work. */
const LARGEST_ON_THE_LOOP = 32 * 1024;
const HEAD = /^(.)(\d{0,16}) ([\w.-]{0,64})$/;

export interface SealSettings {
  readonly compressAbove: number;
  readonly encryption:
    { readonly activeKey: string; readonly keys: ReadonlyMap<string, KeyObject> } | undefined;
  readonly maxValueSize: number;
}

/** What goes into an envelope. `size` is there if the bytes are deflated. */
export interface Contents {
  readonly kind: string;
  readonly bytes: Buffer;
  readonly size?: number | undefined;
}

/** Says what is wrong with an envelope, and quotes nothing of it. */
export class BrokenSeal extends Error {}

export class Seal {
  constructor(private readonly settings: SealSettings) {}

  get encrypts(): boolean {
    return this.settings.encryption !== undefined;
  }

  wouldDeflate({ length }: Buffer): boolean {
    return length > this.settings.compressAbove;
  }

  /** Leaves alone what does not get smaller. */
  async deflate(contents: Contents): Promise<Contents> {
    const { bytes } = contents;
    if (!this.wouldDeflate(bytes)) return contents;
    const deflated =
      bytes.length > LARGEST_ON_THE_LOOP ? await promisify(deflateRaw)(bytes) : deflateRawSync(bytes);
    return deflated.length < bytes.length ? { ...contents, bytes: deflated, size: bytes.length } : contents;
  }

  async inflate({ bytes, size }: Contents): Promise<Buffer> {
    if (size === undefined) return bytes;
    if (size > this.settings.maxValueSize) throw new BrokenSeal('is larger than maxValueSize');
    const options = { maxOutputLength: size };
    return size > LARGEST_ON_THE_LOOP
      ? promisify(inflateRaw)(bytes, options)
      : inflateRawSync(bytes, options);
  }

  /** `place` says where it is kept, and all that stands before it. It opens nowhere else. */
  close({ kind, bytes, size }: Contents, place: string): Buffer {
    const { activeKey = '', keys } = this.settings.encryption ?? {};
    const [head, key] = [Buffer.from(`${kind}${size ?? ''} ${activeKey}\n`), keys?.get(activeKey)];
    if (!key) return Buffer.concat([head, bytes]);
    const nonce = randomBytes(NONCE_LENGTH);
    const cipher = createCipheriv(CIPHER, key, nonce).setAAD(associated(place, head));
    return Buffer.concat([head, nonce, cipher.update(bytes), cipher.final(), cipher.getAuthTag()]);
  }

  open(envelope: Buffer, place: string): Contents {
    const start = envelope.indexOf('\n') + 1;
    const [, kind, digits, keyId] = HEAD.exec(envelope.toString('latin1', 0, Math.min(start - 1, 100))) ?? [];
    if (!kind) throw new BrokenSeal('is of an unknown format');
    const [size, payload] = [digits ? Number(digits) : undefined, envelope.subarray(start)];
    if (!keyId) return (this.refusePlain(), { kind, size, bytes: payload });
    const key = this.settings.encryption?.keys.get(keyId);
    if (!key) throw new BrokenSeal('is encrypted with a key that this process lacks');
    try {
      const decipher = createDecipheriv(CIPHER, key, payload.subarray(0, NONCE_LENGTH), {
        authTagLength: TAG_LENGTH,
      });
      decipher
        .setAAD(associated(place, envelope.subarray(0, start)))
        .setAuthTag(payload.subarray(-TAG_LENGTH));
      return {
        kind,
        size,
        bytes: Buffer.concat([
          decipher.update(payload.subarray(NONCE_LENGTH, -TAG_LENGTH)),
          decipher.final(),
        ]),
      };
    } catch {
      throw new BrokenSeal('has been altered or moved, or its key has');
    }
  }

  /** For what is not encrypted: anyone who can write to the store could have made it. */
  refusePlain(): void {
    if (this.encrypts) throw new BrokenSeal('is not encrypted');
  }
}

function associated(place: string, head: Buffer): Buffer {
  return Buffer.concat([Buffer.from(`${place}\n`), head]);
}
