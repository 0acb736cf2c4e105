import { Proxy } from './tcp-proxy';

export { Proxy };

const proxies: Proxy[] = [];
afterAll(() => proxies.forEach((proxy) => proxy.close()));

export async function proxyTo(port: number): Promise<Proxy> {
  const proxy = await new Proxy(port).listen();
  proxies.push(proxy);
  return proxy;
}
