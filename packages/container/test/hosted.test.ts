import { App, Component, aspectsOf, defineAspect, startHosted, type Host } from '@cacheweave/container';

const attached: object[] = [];
class Suffix {
  text = '!';
}
@Component()
class Prefix {
  text = '>';
}
const Framed = defineAspect({
  name: 'Framed',
  inject: () => [Prefix, Suffix],
  weave: (next, _, prefix, suffix) => () => prefix.text + String(next()) + suffix.text,
  attach: (instance) => attached.push(instance),
});
class Guest {
  @Framed()
  greet(): string {
    return 'hi';
  }
}
@App({ name: 'inn' })
class Inn {}
const lend: Host['lend'] = (token) => (token === Suffix ? () => new Suffix() : undefined);

test('weaves a host’s instance with components of both, and attaches it once, at launch', async () => {
  const app = await startHosted(Inn, { classes: [Guest], lend });
  const guest = new Guest();
  app.weave(guest);
  expect([guest.greet(), attached]).toEqual(['>hi!', []]);
  await app.launch([guest]);
  await app.launch([guest]);
  expect(attached).toEqual([guest]);
  expect(aspectsOf(Guest)).toEqual([{ key: 'greet', name: 'Framed', attaches: true }]);
});

test('checks a host’s classes at start and when they are admitted, and weaves no other', async () => {
  const host = { classes: [], lend: () => undefined };
  await expect(startHosted(Inn, { ...host, classes: [Guest] })).rejects.toThrow('Guest.greet needs Suffix');
  const app = await startHosted(Inn, host);
  await expect(app.admit([Guest])).rejects.toThrow('Guest.greet needs Suffix');
  expect(() => app.weave(new Guest())).toThrow('has not been admitted');
  await app.stop();
  await expect(app.admit([])).rejects.toThrow('has been stopped');
});
