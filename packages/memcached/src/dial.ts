import { connect, type OnReadOpts, type Socket } from 'node:net';
import { connect as connectSecurely } from 'node:tls';
import type { Address, MemcachedSettings } from './settings';

export type Dial = (address: Address, onread: OnReadOpts) => Socket;

export function dialerOf({ tls }: MemcachedSettings): Dial {
  return ({ host, port }, onread) =>
    tls ? connectSecurely({ ...{ host, port, onread }, ...tls(host) }) : connect({ host, port, onread });
}
