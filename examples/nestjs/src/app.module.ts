import { MemoryCacheModule } from '@cacheweave/memory';
import { CacheweaveModule } from '@cacheweave/nestjs';
import { RedisCacheModule } from '@cacheweave/redis';
import { Module } from '@nestjs/common';
import { BooksController } from './books.controller';
import { BookCache, BooksService } from './books.service';
import { Shelf } from './shelf';

@Module({
  imports: [
    CacheweaveModule.forRoot({
      name: 'library',
      modules: [MemoryCacheModule, RedisCacheModule],
      components: [BookCache],
    }),
  ],
  controllers: [BooksController],
  providers: [BooksService, Shelf],
})
export class AppModule {}
