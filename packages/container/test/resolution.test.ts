import { Config } from '@cacheweave/config';
import { rejection } from '@cacheweave/harness';
import { EventEmitter } from 'node:events';
import { z } from 'zod';
import {
  App,
  Component,
  ConfigSource,
  DefaultComponent,
  Inject,
  Module,
  Profile,
  Provides,
  Root,
  Tag,
} from '../src';
import { all, optional, override, tagged, token } from '../src';
import { launch, shop } from './fixtures';
import { container as tsyringe, injectable } from 'tsyringe';

abstract class Mailer {
  abstract via: string;
}

@Component()
class Signup {
  constructor(readonly mailer: Mailer) {}
}

@DefaultComponent()
@Component({ provides: Mailer })
class ConsoleMailer {
  via = 'console';
}

@Component({ provides: Mailer })
class SmtpMailer {
  via = 'smtp';
}

test('creates listed components and what they need, once, and nothing else', async () => {
  const made: string[] = [];
  @Component()
  class Pool {
    order = made.push('Pool');
  }
  @Component()
  class Users {
    constructor(readonly pool: Pool) {}
  }
  @Component()
  class Unused {
    order = made.push('Unused');
  }
  @Root()
  @Component()
  class Job {
    constructor(readonly pool: Pool) {}
  }
  @Module({ components: [Unused, Job] })
  class Jobs {}

  const app = await shop({ modules: [Jobs, Jobs], components: [Users, Users] });

  expect(app.get(Users).pool).toBe(app.get(Job).pool);
  expect(made).toEqual(['Pool']);
  expect(() => app.get(Unused)).toThrow('Unused was not created');
});

test('factories may be async, take dependencies and provide any token', async () => {
  const Port = token<number>('Port');
  const Address = token<string>('Address');
  @App({ name: 'shop' })
  class Shop {
    private readonly host = 'localhost';

    @Provides(Port)
    async port(config: Config) {
      return config.get('port') as number;
    }

    @Root()
    @Provides(Address)
    address(@Inject(Port) port: number) {
      return `${this.host}:${port}`;
    }
  }
  expect((await launch(Shop, { config: { port: 0 } })).get(Address)).toBe('localhost:0');
});

test('a subclass inherits its constructor, and may extend EventEmitter', async () => {
  @Component()
  class FastSignup extends Signup {}
  @Component()
  class Bus extends EventEmitter {}
  const app = await shop({ components: [FastSignup, SmtpMailer, Bus] });
  expect(app.get(FastSignup).mailer.via).toBe('smtp');
  expect(app.get(Bus)).toBeInstanceOf(EventEmitter);
});

test('a constructor that only passes its arguments on, as compilers write one, inherits the dependencies', async () => {
  class Compiled extends Signup {
    constructor(...args: [Mailer]) {
      super(...args);
    }
  }
  Component()(Compiled);
  expect((await shop({ components: [Compiled, SmtpMailer] })).get(Compiled).mailer.via).toBe('smtp');
});

describe('defaults', () => {
  @Module({ components: [ConsoleMailer] })
  class Defaults {}
  @Profile('prod', 'staging')
  @Module({ components: [SmtpMailer] })
  class Production {}

  test.each([
    [[Defaults, Production], 'prod', 'smtp'],
    [[Production, Defaults], 'staging', 'smtp'],
    [[Production, Defaults], 'dev', 'console'],
    [[Production, Defaults], undefined, 'console'],
  ])('yield whatever the order (%#)', async (modules, profile, via) => {
    expect((await shop({ modules, components: [Signup] }, { profile })).get(Signup).mailer.via).toBe(via);
  });

  test('a displaced default is not created, even where the application lists it', async () => {
    const app = await shop({ modules: [Production], components: [ConsoleMailer] }, { profile: 'prod' });
    expect(app.get(all(Mailer))).toEqual([new SmtpMailer()]);
    expect(() => app.get(ConsoleMailer)).toThrow('was not created');
  });

  test('a module that is reached both under a profile and without one is on', async () => {
    @Profile('prod')
    @Module({ modules: [Defaults] })
    class Sometimes {}
    expect((await shop({ modules: [Sometimes, Defaults], components: [Signup] })).get(Mailer).via).toBe(
      'console',
    );
  });

  test('overrides outrank everything', async () => {
    @Component({ provides: Mailer })
    class FakeMailer {
      via = 'class';
    }
    @Module()
    class Fakes {
      @Provides(Mailer)
      mailer() {
        return { via: 'module' };
      }
    }
    const vias = [];
    for (const replacement of [override(Mailer, { via: 'value' }), FakeMailer, Fakes]) {
      const app = await shop({ components: [Signup, SmtpMailer] }, { overrides: [replacement] });
      vias.push(app.get(Signup).mailer.via);
    }
    expect(vias).toEqual(['value', 'class', 'module']);
  });
});

describe('tags', () => {
  class Bulk {}
  class Newsletter extends Bulk {}
  class Urgent {}
  class Paid {}

  @Module()
  class Mailers {
    @Provides(Mailer)
    plain() {
      return { via: 'plain' };
    }
    @Tag(Newsletter)
    @Provides(Mailer)
    newsletter() {
      return { via: 'newsletter' };
    }
    @DefaultComponent()
    @Tag(Urgent)
    @Provides(Mailer)
    pigeon() {
      return { via: 'pigeon' };
    }
    @Tag(Urgent, Paid)
    @Provides(Mailer)
    sms() {
      return { via: 'sms' };
    }
  }

  test('select by class, by parent class, or all at once', async () => {
    @Component()
    class Desk {
      constructor(
        readonly plain: Mailer,
        @Tag(Bulk) readonly bulk: Mailer,
        @Tag(Urgent) readonly urgent: Mailer,
        @Inject(tagged(Mailer, Paid, Urgent)) readonly paid: Mailer,
        @Inject(optional(tagged(Mailer, Paid, Bulk))) readonly none: Mailer | undefined,
        @Tag(Tag.Any) @Inject(all(Mailer)) readonly every: Mailer[],
      ) {}
    }
    const app = await shop({ modules: [Mailers], components: [Desk] });
    expect({ ...app.get(Desk) }).toEqual({
      plain: { via: 'plain' },
      bulk: { via: 'newsletter' },
      urgent: { via: 'sms' },
      paid: { via: 'sms' },
      none: undefined,
      every: [{ via: 'plain' }, { via: 'newsletter' }, { via: 'sms' }],
    });
  });

  test('an untagged provider does not displace a tagged default', async () => {
    @Tag(Urgent)
    @DefaultComponent()
    @Component({ provides: Mailer })
    class Pigeon {
      via = 'pigeon';
    }
    const app = await shop({ components: [Pigeon, SmtpMailer] });
    expect(app.get(tagged(Mailer, Urgent)).via).toBe('pigeon');
  });
});

describe('tsyringe', () => {
  test("resolves our components, also into the user's own classes", async () => {
    @injectable()
    class Legacy {
      constructor(readonly signup: Signup) {}
    }
    const app = await shop({ components: [Signup, SmtpMailer] });
    expect(app.container.resolve(Legacy).signup).toBe(app.get(Signup));
    expect(tsyringe.isRegistered(Signup)).toBe(false);
  });

  test('a parent provides what the application does not, and keeps what is its own', async () => {
    const theirs = { via: 'parent', release: jest.fn() };
    const parent = tsyringe.createChildContainer().registerInstance(Mailer as any, theirs);
    const app = await shop({ components: [Signup, ConsoleMailer] }, { parent });
    expect(app.get(Signup).mailer).toBe(theirs);
    expect((await shop({ components: [Signup, SmtpMailer] }, { parent })).get(Mailer).via).toBe('smtp');
    await app.stop();
    expect(theirs.release).not.toHaveBeenCalled();
  });

  test('two applications share nothing', async () => {
    const [a, b] = await Promise.all([1, 2].map(() => shop({ components: [Signup, SmtpMailer] })));
    expect(a!.get(Mailer)).not.toBe(b!.get(Mailer));
  });
});

describe('@ConfigSource', () => {
  @ConfigSource('server', z.strictObject({ port: z.number().default(80) }))
  class ServerConfig {
    readonly port!: number;
    address() {
      return `:${this.port}`;
    }
  }

  test('gives a component its section', async () => {
    const app = await shop(
      { components: [ServerConfig] },
      { config: 'server.port = ${PORT}', env: { PORT: '81' } },
    );
    expect(app.get(ServerConfig).address()).toBe(':81');
  });

  test('refuses a misspelt key or section', async () => {
    const { message } = await rejection(
      shop({ components: [ServerConfig] }, { config: 'server.prot = 1, sevrer {}' }),
    );
    expect(message).toContain('did you mean port?');
    expect(message).toContain('did you mean server?');
  });
});
