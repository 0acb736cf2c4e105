import { App } from '@cacheweave/core';
import { MemoryCacheModule } from '@cacheweave/memory';
import { RedisCacheModule } from '@cacheweave/redis';
import { Catalogue } from './catalogue';
import { EmbeddedDatabase } from './embedded-database';
import { PostgresDatabase } from './postgres-database';
import { Schema } from './schema';
import { Warmer } from './warmer';

@App({
  name: 'catalogue',
  modules: [MemoryCacheModule, RedisCacheModule],
  components: [EmbeddedDatabase, PostgresDatabase, Schema, Catalogue, Warmer],
})
export class CatalogueApplication {}
