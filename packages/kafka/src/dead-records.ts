/* What a dead-letter topic holds. This is a stored format, described in docs/events.md. */
import type { Batch, KafkaMessage, Message } from 'kafkajs';

/** Together these stay within the 1 MiB that a topic takes by default, whatever the source topic takes. */
const MAX_VALUE_BYTES = 768 * 1024;
const MAX_LABEL_BYTES = 128 * 1024;
/** The most that a header's two lengths take. */
const HEADER_OVERHEAD = 10;

/** A copy of the message that says why and whence it came; a large one in several parts. */
export function recordsOf({ topic, partition }: Batch, message: KafkaMessage, reason: string): Message[] {
  const { key, value, offset } = message;
  const headers = headersOf(message);
  const keepsLabels = (key?.length ?? 0) + sizeOf(headers) <= MAX_LABEL_BYTES;
  const parts = Math.max(Math.ceil((value?.length ?? 0) / MAX_VALUE_BYTES), 1);
  return Array.from({ length: parts }, (_, index) => ({
    key: keepsLabels ? key : null,
    value: value && value.subarray(index * MAX_VALUE_BYTES, (index + 1) * MAX_VALUE_BYTES),
    headers: {
      ...(keepsLabels ? Object.fromEntries(headers) : { 'cacheweave-omitted': 'key and headers' }),
      'cacheweave-version': '1',
      'cacheweave-reason': reason,
      'cacheweave-topic': topic,
      'cacheweave-partition': String(partition),
      'cacheweave-offset': offset,
      'cacheweave-part': `${index + 1}/${parts}`,
    },
  }));
}

/** kafkajs reads what it cannot write: a header without a value, and under `constructor` a list that starts with Object's. */
function headersOf({ headers = {} }: KafkaMessage): [string, Buffer[]][] {
  return Object.entries(headers).map(([name, values]) => [
    name,
    [values]
      .flat()
      .map((value) => value ?? Buffer.alloc(0))
      .filter((value) => Buffer.isBuffer(value)),
  ]);
}

function sizeOf(headers: readonly [string, Buffer[]][]): number {
  return headers
    .flatMap(([name, values]) => values.map((value) => Buffer.byteLength(name) + value.length))
    .reduce((sum, bytes) => sum + bytes + HEADER_OVERHEAD, 0);
}
