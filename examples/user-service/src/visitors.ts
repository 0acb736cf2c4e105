import { Component, Logger } from '@cacheweave/core';
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { UserFields } from './user';
import { UserRepository } from './user-repository';
import { UserService } from './user-service';

const NAMES = [
  'Alan',
  'Barbara',
  'Donald',
  'Edsger',
  'Frances',
  'Grace',
  'Hedy',
  'John',
  'Katherine',
  'Leslie',
];
const USERS = 600;

/** Calls the service as visitors would, so that the dashboard has something to show. It does nothing until `begin`. */
@Component()
export class Visitors {
  private readonly ids: string[] = [];
  private visiting: Promise<void> | undefined;
  private isStopped = false;

  constructor(
    private readonly users: UserService,
    private readonly repository: UserRepository,
    private readonly logger: Logger,
  ) {}

  async begin(): Promise<void> {
    while (this.ids.length < USERS && !this.isStopped) {
      const id = randomUUID();
      await this.repository.insert(id, someone());
      this.ids.push(id);
    }
    this.visiting = this.keepVisiting().catch(({ message }: Error) =>
      this.logger.warn({}, `The visitors have stopped: ${message}`),
    );
  }

  async release(): Promise<void> {
    this.isStopped = true;
    await this.visiting;
  }

  private async keepVisiting(): Promise<void> {
    for (let visit = 1; !this.isStopped; visit++) {
      await this.users.findById(favourite(this.ids));
      if (visit % 3 === 0) await this.users.search(favourite(NAMES).slice(0, 1 + (visit % 4)));
      if (visit % 500 === 0) await this.users.update(favourite(this.ids), someone());
      await sleep(25);
    }
  }
}

/** The first few are picked most often. */
function favourite(items: readonly string[]): string {
  return items[Math.floor(items.length * Math.random() ** 4)] as string;
}

function someone(): UserFields {
  const name = favourite(NAMES);
  return { name, email: `${name.toLowerCase()}@example.com` };
}
