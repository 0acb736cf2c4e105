import { gate, rejection, settle } from '@cacheweave/harness';
import { App, Component, Inject, Provides, Root, token, valueOf, type ValueOf } from '../src';
import { launch, shop } from './fixtures';

let log: string[];
let failing: Set<string>;
let serial: number;
beforeEach(() => {
  [log, failing, serial] = [[], new Set(), 0];
});

class Logged {
  readonly label = `${this.constructor.name}${++serial}`;
  async init() {
    await this.note('init');
  }
  async release() {
    await this.note('release');
  }
  private async note(step: string) {
    await settle();
    if (failing.has(`${step} ${this.label}`)) throw new Error('no luck');
    log.push(`${step} ${this.label}`);
  }
}

@Component()
class Pool extends Logged {}

@Component()
class Users extends Logged {
  constructor(readonly pool: Pool) {
    super();
  }
}

@Component()
class Server extends Logged {
  constructor(@Inject(valueOf(Users)) readonly users: ValueOf<Users>) {
    super();
  }
}

test('initialises in dependency order and releases in reverse, once', async () => {
  const app = await shop({ components: [Server, Pool] });
  await Promise.all([app.stop(), app.stop()]);
  await app.stop();
  expect(log).toEqual([
    'init Pool1',
    'init Users2',
    'init Server3',
    'release Server3',
    'release Users2',
    'release Pool1',
  ]);
});

test('a failed start releases what it had made, and keeps the cause', async () => {
  failing.add('init Server3').add('release Users2');
  const error = await rejection(shop({ components: [Server] }));
  expect(error).toMatchObject({ code: 'COMPONENT_FAILED', cause: { message: 'no luck' } });
  expect(error.message).toContain('Server could not be initialised: no luck');
  expect(log).toEqual(['init Pool1', 'init Users2', 'release Pool1']);
});

test('one failed release does not keep the rest from running', async () => {
  const app = await shop({ components: [Users] });
  failing.add('release Users2');
  expect((await rejection(app.stop())).message).toContain('Users could not be released: no luck');
  expect(log).toContain('release Pool1');
});

test('a factory can say how to release its result, and an alias is not managed twice', async () => {
  const [Alias, Socket] = [token<Pool>('Alias'), token<{ end(): void }>('Socket')];
  @App({ name: 'shop' })
  class Shop {
    @Root()
    @Provides(Alias)
    alias(pool: Pool) {
      return pool;
    }
    @Root()
    @Provides(Socket, { release: (socket) => socket.end() })
    socket() {
      return { end: () => void log.push('end') };
    }
  }
  await (await launch(Shop)).stop();
  expect(log).toEqual(['init Pool1', 'end', 'release Pool1']);
});

test("a factory's release also runs for a result that failed to initialise", async () => {
  @App({ name: 'shop' })
  class Shop {
    @Root()
    @Provides(Logged, { release: () => log.push('closed') })
    socket() {
      return new Logged();
    }
  }
  failing.add('init Logged1');
  await rejection(launch(Shop));
  expect(log).toEqual(['closed']);
});

test('a factory that forgets to return is named', async () => {
  @App({ name: 'shop' })
  class Shop {
    @Root()
    @Provides(token('Thing'))
    thing() {}
  }
  expect((await rejection(launch(Shop))).message).toContain(
    'Shop.thing() could not be created: it gave no value',
  );
});

describe('refresh', () => {
  test('rebuilds a component and its dependents, but not those that hold it through valueOf', async () => {
    const app = await shop({ components: [Server] });
    log = [];
    await app.refresh(Pool);
    expect(app.get(Server).users.get().pool.label).toBe('Pool4');
    expect(app.container.resolve(Users).label).toBe('Users5');
    await app.stop();
    expect(log).toEqual([
      ...['init Pool4', 'init Users5', 'release Users2', 'release Pool1'],
      ...['release Server3', 'release Users5', 'release Pool4'],
    ]);
  });

  test('keeps the old components if a new one fails', async () => {
    const app = await shop({ components: [Server] });
    log = [];
    failing.add('init Users5');
    await rejection(app.refresh(Pool));
    expect(log).toEqual(['init Pool4', 'release Pool4']);
    expect(app.get(Pool).label).toBe('Pool1');
  });

  test('shows nothing half built, and a stop waits for it', async () => {
    const slow = gate();
    @Component()
    class Slow extends Logged {
      override async init() {
        if (serial > 1) await slow.pass();
      }
    }
    const app = await shop({ components: [Slow] });
    const refreshing = app.refresh(Slow);
    await slow.reached;
    const stopping = app.stop();
    expect(app.get(Slow).label).toBe('Slow1');
    slow.open();
    await Promise.all([refreshing, stopping]);
    expect(log).toEqual(['release Slow1', 'release Slow2']);
    expect((await rejection(app.refresh(Slow))).code).toBe('APPLICATION_STOPPED');
  });
});

test('listens for signals only when asked, and only until it stops', async () => {
  const listeners = () => process.listenerCount('SIGTERM') + process.listenerCount('SIGINT');
  const before = listeners();
  await shop({});
  const app = await shop({}, { stopOnSignals: true });
  expect(listeners()).toBe(before + 2);
  await app.stop();
  expect(listeners()).toBe(before);
});
