import type { IncomingMessage, ServerResponse } from 'node:http';
import { askedBy, type Exchange } from '../exchange';
import type { HttpCachingOptions } from '../options';
import { fieldsOf } from '../protocol/fields';
import { OUTPUTS, applyHead, bodyOf, wrap } from './head';

/** `next` runs the handler, and is told whether its response is being recorded. */
export function nodeExchange<Request extends IncomingMessage, Response extends ServerResponse>(
  request: Request & { readonly originalUrl?: string },
  response: Response,
  options: HttpCachingOptions<Request, Response>,
  next: (isRecorded: boolean) => void,
): Exchange {
  return {
    // A mounted router takes its own path off `url`.
    asked: askedBy(request, request.originalUrl),
    raw: response,
    user: () => options.user?.(request),
    tags: () => options.tags?.(request, response) ?? [],
    headers: () => fieldsOf(response.getHeaders()),
    setHeader(name, value) {
      // Something else, such as a timeout, has answered during the lookup.
      if (response.headersSent) return;
      if (typeof value === 'string') response.setHeader(name, value);
      else if (value.length > 0) response.setHeader(name, [...value]);
      else response.removeHeader(name);
    },
    send(status, body) {
      if (response.headersSent) return;
      response.statusCode = status;
      response.end(request.method === 'HEAD' || status === 204 || status === 304 ? undefined : body);
    },
    run(onAnswer) {
      if (onAnswer) watch(response, onAnswer);
      next(onAnswer !== undefined);
    },
  };
}

/** A body that comes whole with `end` is shown. A head that is written first waits for it for one turn of the loop. */
function watch(response: ServerResponse, onAnswer: (body: Buffer | undefined) => void): void {
  let isDecided = response.headersSent;
  let waiting: NodeJS.Immediate | undefined;
  const decide = (body: Buffer | undefined) => {
    isDecided = true;
    clearImmediate(waiting);
    Reflect.deleteProperty(response, 'headersSent');
    onAnswer(body);
  };
  // A stream may have nothing to say for a long time.
  response.once('pipe', () => isDecided || decide(undefined));
  wrap(response, 'writeHead', (writeHead, args) => {
    if (isDecided) return writeHead(...args);
    applyHead(response, args);
    Object.defineProperty(response, 'headersSent', { value: true, configurable: true });
    waiting ??= setImmediate(() => {
      decide(undefined);
      try {
        writeHead(response.statusCode);
      } catch (error) {
        response.destroy(error as Error);
      }
    });
    return response;
  });
  for (const name of OUTPUTS) {
    wrap(response, name, (original, args) => {
      if (isDecided) return original(...args);
      const status = response.statusCode;
      decide(name === 'end' ? bodyOf(args) : undefined);
      if (response.statusCode === status) return original(...args);
      // It has become a 304, which takes neither the handler's body nor its reason phrase.
      response.statusMessage = '';
      return original(...args.filter((arg) => typeof arg === 'function'));
    });
  }
}
