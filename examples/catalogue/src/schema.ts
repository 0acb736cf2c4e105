import { Component } from '@cacheweave/core';
import { Database } from './database';

/** Makes the tables, with two tenants in them, in a database that has none. */
@Component()
export class Schema {
  constructor(private readonly database: Database) {}

  async init(): Promise<void> {
    // The lock lets several nodes start at once.
    await this.database.query(`
      DO $$ BEGIN
        PERFORM pg_advisory_xact_lock(2);
        IF EXISTS (SELECT FROM pg_tables WHERE schemaname = current_schema AND tablename = 'products') THEN
          RETURN;
        END IF;

        CREATE TABLE products (
          tenant text,
          sku text,
          name text NOT NULL,
          category text NOT NULL,
          cents integer NOT NULL CHECK (cents > 0),
          PRIMARY KEY (tenant, sku)
        );
        CREATE INDEX ON products (tenant, category);
        CREATE TABLE grants (tenant text, member text, action text, PRIMARY KEY (tenant, member, action));

        INSERT INTO products VALUES
          ('acme', 't1', 'Assam', 'tea', 400),
          ('acme', 't2', 'Sencha', 'tea', 600),
          ('initech', 't1', 'Rooibos', 'tea', 300);
        INSERT INTO grants VALUES ('acme', 'ada', 'view'), ('acme', 'ada', 'edit'), ('initech', 'ada', 'view');
      END $$`);
  }
}
