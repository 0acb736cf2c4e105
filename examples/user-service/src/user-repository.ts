import { Component } from '@cacheweave/core';
import { Database } from './database';
import { User, type UserFields } from './user';

interface Row extends UserFields {
  id: string;
  created_at: Date;
}

@Component()
export class UserRepository {
  constructor(private readonly database: Database) {}

  async init(): Promise<void> {
    // The lock lets several processes start at once.
    await this.database.query(`
      DO $$ BEGIN
        PERFORM pg_advisory_xact_lock(1);
        CREATE TABLE IF NOT EXISTS users (
          id uuid PRIMARY KEY,
          name text NOT NULL,
          email text NOT NULL,
          created_at timestamptz NOT NULL DEFAULT now()
        );
      END $$`);
  }

  find(id: string): Promise<User | undefined> {
    return this.one('SELECT * FROM users WHERE id = $1', [id]);
  }

  async idsByName(prefix: string): Promise<string[]> {
    const sql = 'SELECT id FROM users WHERE starts_with(name, $1) ORDER BY name, id LIMIT 20';
    return (await this.database.query<Pick<Row, 'id'>>(sql, [prefix])).map(({ id }) => id);
  }

  insert(id: string, { name, email }: UserFields): Promise<User | undefined> {
    return this.one('INSERT INTO users (id, name, email) VALUES ($1, $2, $3) RETURNING *', [id, name, email]);
  }

  update(id: string, { name, email }: UserFields): Promise<User | undefined> {
    return this.one('UPDATE users SET name = $2, email = $3 WHERE id = $1 RETURNING *', [id, name, email]);
  }

  delete(id: string): Promise<User | undefined> {
    return this.one('DELETE FROM users WHERE id = $1 RETURNING *', [id]);
  }

  private async one(sql: string, values: unknown[]): Promise<User | undefined> {
    const [row] = await this.database.query<Row>(sql, values);
    return row && new User(row.id, row.name, row.email, row.created_at);
  }
}
