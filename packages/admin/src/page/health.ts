import type { FullHealth } from '../api/overview';
import type { Dom } from './dom';

export function showHealth({ make, byId, count, time }: Dom, { stores, gauges }: FullHealth): void {
  const tile = (name: string, value: string, tone = '') =>
    make('li', 'card', make('span', '', name), ' ', make('strong', tone && `state ${tone}`, value));
  byId('stores').replaceChildren(
    ...stores.map(({ layer, isUp }) => tile(layer, isUp ? 'up' : 'down', isUp ? 'good' : 'bad')),
    ...gauges.map(({ kind, name, value }) => {
      if (kind === 'backplaneLag') return tile('backplane lag', time(value));
      if (kind === 'queueDepth') return tile(`queue of ${name}`, count(value));
      if (kind === 'deadLetters') return tile(`dead letters of ${name}`, count(value), value ? 'bad' : '');
      return tile(`${name} breaker`, value ? 'open' : 'closed', value ? 'bad' : 'good');
    }),
  );
}
