import { DefaultComponent, type Class } from '@cacheweave/container';
import { DeclaredClasses } from './classes';
import { pack, type Packed } from './pack';
import { unpack } from './unpack';

const PLAIN = 'J';
const PACKED = 'P';

/**
 * Turns values into bytes and back. Give one to `@Cache` as `codec`, or provide one for all caches. It never
 * sees `null` or `undefined` as a whole value. `types` are the classes of the cache's `type` option.
 *
 * This default keeps plain data, the built-in types, declared classes and cycles, and refuses the rest.
 */
@DefaultComponent()
export class Codec<V = unknown> {
  /** Throws if the value cannot be stored faithfully; it is then not cached. Text is stored as UTF-8. */
  encode(value: V, types: readonly Class[]): Uint8Array | string {
    const { tree, isPlain } = pack(value, new DeclaredClasses(types));
    return isPlain ? PLAIN + JSON.stringify(value) : PACKED + JSON.stringify(tree);
  }

  /** Throws if the bytes cannot be read; the entry is then a miss. */
  decode(bytes: Buffer, types: readonly Class[]): V {
    const form = bytes.toString('latin1', 0, 1);
    if (form !== PLAIN && form !== PACKED) throw new Error('Another codec wrote these bytes');
    const json: unknown = JSON.parse(bytes.toString('utf8', 1));
    return (form === PLAIN ? json : unpack(json as Packed, new DeclaredClasses(types))) as V;
  }
}

/** A codec with the types of one cache. */
export class BoundCodec {
  constructor(
    private readonly codec: Codec,
    private readonly types: readonly Class[],
  ) {}

  get isDefault(): boolean {
    return this.codec.encode === Codec.prototype.encode;
  }

  encode(value: unknown): Buffer {
    return Buffer.from(this.codec.encode(value, this.types));
  }

  decode(bytes: Buffer): unknown {
    return this.codec.decode(bytes, this.types);
  }
}
