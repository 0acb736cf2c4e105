import { sharedStoreContract, writeQueueContract } from '@cacheweave/testing';
import { Dice } from '../src/dice';
import { Link } from '../src/simulation/network';
import { Server } from '../src/simulation/server';
import { Host, Timeline } from '../src/simulation/timeline';

describe.each([false, true])('the simulated store keeps the contract (sharded: %s)', (isSharded) => {
  const timeline = new Timeline();
  const host = new Host('node', timeline, 0);
  const link = new Link(host, new Server(timeline), new Dice(1), isSharded);
  for (const { name, run } of [sharedStoreContract, writeQueueContract].flatMap((contract) =>
    contract(() => link.store(), {
      elapse: (millis) => host.sleep(millis),
    }),
  )) {
    test(name, () => timeline.finish(run()));
  }
});
