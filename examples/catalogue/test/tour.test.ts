import { ROOT, launch, startPostgres, startRedis } from '@cacheweave/harness';

async function tour(env: Record<string, string> = {}): Promise<string> {
  const child = launch('npm', ['start', '--silent', '-w', 'catalogue'], {
    cwd: ROOT,
    env: { PATH: process.env.PATH, ...env },
  });
  const { code } = await child.exited;
  expect({ code, output: child.output() }).toMatchObject({ code: 0 });
  return child.output().replace(/^cacheweave: Warming has (begun|ended).*\n/gm, '');
}

const TOUR = `The start has warmed the listings by name, and their products
  tea by name     Assam 400, Sencha 600   loaded: permission
  tea by price    Assam 400, Sencha 600   loaded: listing
  gifts by name   (empty)                 loaded: listing
A new price invalidates only the listing by price
  tea by name     Assam 400, Sencha 350   loaded: nothing
  tea by price    Sencha 350, Assam 400   loaded: listing
A price list that fails is rolled back
  There is no product t9
  tea by name     Assam 400, Sencha 350   loaded: t1
A move invalidates both categories, the empty one too
  tea by name     Assam 400               loaded: listing
  gifts by name   Sencha 350              loaded: listing
A revoked permission hides what is cached
  tea by name     ada may not view        loaded: permission
Another tenant has the same keys, and entries of its own
  tea by name     Rooibos 300             loaded: permission
`;

test('npm start gives the tour without any server, and ends', async () => {
  expect(await tour()).toBe(TOUR);
}, 180_000);

test('in prod the tour shows the same products each time it runs', async () => {
  const [postgres, redis] = await Promise.all([startPostgres(), startRedis()]);
  const env = {
    APP_PROFILE: 'prod',
    DATABASE_URL: postgres.url,
    REDIS_URL: redis.uri,
    TS_NODE_TRANSPILE_ONLY: 'true',
  };
  const shown = (output: string) => output.replace(/loaded: .*/g, '');
  expect(shown(await tour(env))).toBe(shown(TOUR));
  expect(shown(await tour(env))).toBe(shown(TOUR));
  await postgres.stop();
}, 180_000);
