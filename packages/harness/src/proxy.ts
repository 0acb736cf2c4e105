import { whenDone } from './cleanup';
import { Proxy } from './tcp-proxy';

export { Proxy };

export async function proxyTo(port: number): Promise<Proxy> {
  const proxy = await new Proxy(port).listen();
  whenDone(() => proxy.close());
  return proxy;
}
