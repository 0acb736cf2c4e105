import { SABOTAGE } from '../src/simulation/sabotage';
import { simulate } from '../src/simulation/schedule';

afterEach(() => jest.restoreAllMocks());

// The same schedules pass without sabotage, in the simulation's own tests.
test.each(Object.entries(SABOTAGE))(
  'the checker catches it when %s',
  async (_, [consistency, sabotage, pattern]) => {
    sabotage();
    let violation;
    for (let seed = 1; seed <= (pattern ? 100 : 1000) && !violation; seed++) {
      ({ violation } = await simulate(seed, consistency, pattern));
      jest.clearAllMocks();
    }
    expect(violation).toBeDefined();
  },
  600_000,
);
