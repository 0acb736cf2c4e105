import { Clock, Component, Gauges, optional } from '@cacheweave/core';
import type { Pool } from 'pg';
import type { PartName } from '../schema/parts';
import { Tables } from '../schema/tables';
import { PostgresSettings } from '../settings';
import { Link } from './link';
import { PostgresPool, Sockets } from './sockets';

/** The application's way to PostgreSQL, which the store, the backplane and the outbox share. It does not open unasked. */
@Component({ inject: [optional(PostgresPool), PostgresSettings, Clock, Gauges] })
export class PostgresConnection {
  /** Whether the application has said where PostgreSQL is. */
  readonly isWanted: boolean;
  private opened: Link | undefined;
  private readonly parts: Partial<Record<PartName, Tables>> = {};

  constructor(
    private readonly lent: Pool | undefined,
    readonly settings: PostgresSettings,
    private readonly clock: Clock,
    gauges: Gauges,
  ) {
    gauges.add('breakerOpen', 'postgres', () => this.opened && Number(this.opened.isFailing));
    this.isWanted = Boolean(lent ?? settings.uri);
  }

  /** Throws if the application has not said where PostgreSQL is. */
  get link(): Link {
    return (this.opened ??= new Link(new Sockets(this.lent, this.settings), this.settings, this.clock));
  }

  tables(part: PartName): Tables {
    return (this.parts[part] ??= new Tables(part, this.link, this.settings, this.clock));
  }

  release(): void {
    this.opened?.close();
  }
}
