/*
 * A message as the payloads of NOTIFY, which must be shorter than 8000 bytes and valid in the database's encoding.
 * Each is `1 <its number> <how many there are> <base64>`. They are sent in one transaction, so they arrive together
 * and in order; the number keeps the server from folding equal ones into one. This is a stored format.
 */
const BYTES_PER_FRAME = 5970;
const MAX_FRAMES = 1000;
const FRAME = /^1 ([1-9]\d*) ([1-9]\d*) ([\w+/=]*)$/;

/** The engine answers it by clearing memory, which is right whatever was meant. */
const UNREADABLE = '';

export function framesOf(message: string): string[] {
  const bytes = Buffer.from(message);
  const count = Math.ceil(bytes.length / BYTES_PER_FRAME) || 1;
  if (count > MAX_FRAMES) return framesOf(UNREADABLE);
  return Array.from({ length: count }, (_, index) => {
    const part = bytes.toString('base64', index * BYTES_PER_FRAME, (index + 1) * BYTES_PER_FRAME);
    return `1 ${index + 1} ${count} ${part}`;
  });
}

/** Puts the frames of one connection together again. */
export class FrameReader {
  private parts: Buffer[] = [];

  constructor(private readonly deliver: (message: string) => void) {}

  read(payload: string): void {
    const [, number, count, part = ''] = FRAME.exec(payload) ?? [];
    if (Number(number) !== this.parts.length + 1 || Number(count) > MAX_FRAMES) {
      this.reset();
      return this.deliver(UNREADABLE);
    }
    this.parts.push(Buffer.from(part, 'base64'));
    if (number === count) this.deliver(Buffer.concat(this.parts.splice(0)).toString());
  }

  reset(): void {
    this.parts = [];
  }
}
