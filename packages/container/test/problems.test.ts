import { rejection } from '@cacheweave/harness';
import { Component, DefaultComponent, Inject, Module, Profile, Provides, Tag, start, token } from '../src';
import { shop } from './fixtures';

abstract class Database {}

@Component()
class UserRepository {
  constructor(readonly database: Database) {}
}

@Component()
class UserService {
  constructor(readonly users: UserRepository) {}
}

const codes = async (starting: Promise<unknown>) =>
  (await rejection(starting)).problems.map((p: any) => p.code);

test('reports every problem at once, before anything is created', async () => {
  const created = jest.fn();
  const [A, B, Secret] = [token('A'), token('B'), token('Secret')];
  @Component()
  class Healthy {
    made = created();
  }
  @Component({ provides: A, inject: [B] })
  class Chicken {}
  @Component({ provides: B, inject: [A] })
  class Egg {}
  @Component({ inject: [Secret] })
  class Vault {}
  @Module()
  class Secrets {
    @Provides(Secret)
    fromFile() {
      return created();
    }
    @Provides(Secret)
    fromEnv() {
      return created();
    }
  }

  const error = await rejection(
    shop({ modules: [Secrets], components: [Healthy, UserService, Chicken, Egg, Vault] }),
  );

  expect(error.code).toBe('START_REFUSED');
  expect(error.message).toBe(`Shop cannot start: 3 problems

1. UserRepository needs Database, which nothing provides.
   Path: Shop -> UserService -> UserRepository -> Database
   Fix: add @Component() to Database, or add a @Provides(Database) method to the application or to one of its modules.

2. Components need each other: Chicken -> Egg -> Chicken.
   Fix: move what they share into a component that needs neither.

3. Vault needs one Secret, but Secrets.fromFile() and Secrets.fromEnv() provide it with equal rank.
   Fix: mark one @DefaultComponent(), tell them apart with @Tag or @Profile, or ask for all(...).`);
  expect(created).not.toHaveBeenCalled();
});

test('a missing provider lists those that a tag or a profile ruled out', async () => {
  class Replica {}
  @Profile('prod')
  @Component({ provides: Database })
  class Postgres {}
  @Tag(Replica)
  @Component({ provides: Database })
  class Standby {}
  expect((await rejection(shop({ components: [UserService, Postgres, Standby] }))).message).toContain(
    'Postgres (untagged, only in profile prod); Standby (tagged Replica)',
  );
});

test('two defaults are as ambiguous as two others', async () => {
  @DefaultComponent()
  @Component({ provides: Database })
  class One {}
  @DefaultComponent()
  @Component({ provides: Database })
  class Two {}
  expect(await codes(shop({ components: [UserService, One, Two] }))).toEqual(['PROVIDER_AMBIGUOUS']);
});

test('a parameter whose type is an interface says to name a token', async () => {
  @Component()
  class Report {
    constructor(readonly printer: { print(): void }) {}
  }
  expect((await rejection(shop({ components: [Report] }))).message).toMatch(
    /Parameter 1 of Report.*\n.*@Inject/,
  );
});

test('a class compiled without metadata says to list inject, also for an inherited constructor', async () => {
  class Bare {
    constructor(readonly users: UserRepository) {}
  }
  class Child extends Bare {}
  Component()(Bare);
  Component()(Child);
  const { message } = await rejection(shop({ components: [Bare, Child] }));
  expect(message).toMatch(/Bare has parameters.*\n.*inject: \[[^]*Child has parameters/);
});

test('whatever an import cycle left undefined is named', async () => {
  const notYet: any = undefined;
  @Component({ inject: [notYet] })
  class ByList {}
  @Component()
  class ByParameter {
    constructor(@Inject(notYet) readonly other: UserService) {}
  }
  @Component({ provides: notYet })
  class ByToken {}
  const starting = shop({ modules: [notYet], components: [ByList, ByParameter, ByToken, notYet] });
  expect(await codes(starting)).toEqual(Array(5).fill('CIRCULAR_IMPORT'));
});

test('refuses what is listed in the wrong place or only half declared', async () => {
  @Module()
  class Half {
    @DefaultComponent()
    database() {}
  }
  class Plain {}
  const { message } = await rejection(shop({ modules: [UserService, Half], components: [Plain] }));
  expect(message).toMatch(
    /UserService, is not a module[^]*add @Provides\(Token\)[^]*Plain, is not a component/,
  );
  expect((await rejection(start(Plain))).message).toContain('add @App');
});

test('refuses an option that start does not have', async () => {
  expect((await rejection(shop({}, { profiles: ['prod'] } as any))).message).toContain('no option profiles');
});

test('a broken configuration file is a start-up problem too', async () => {
  expect((await rejection(shop({}, { config: 'a = [' }))).message).toMatch(/^Shop cannot start: 1 problem/);
});

test('a decorator in the wrong place fails where it is written', () => {
  const declare = () => {
    class Statics {
      @Provides(Database)
      static database() {
        return {};
      }
    }
    return Statics;
  };
  expect(declare).toThrow('@Provides cannot stand on database');
});
