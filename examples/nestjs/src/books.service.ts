import { Cache, CacheInvalidate, CachePut, CacheWarm, Cacheable, LayeredCache } from '@cacheweave/core';
import { Injectable } from '@nestjs/common';
import { Shelf, type Book } from './shelf';

@Cache('cache.books')
export class BookCache extends LayeredCache<number, Book> {}

@Injectable()
export class BooksService {
  constructor(private readonly shelf: Shelf) {}

  @Cacheable(BookCache)
  async find(id: number): Promise<Book | undefined> {
    return this.shelf.find(id);
  }

  @CachePut(BookCache, { key: (book) => book.id })
  async save(book: Book): Promise<Book> {
    return this.shelf.save(book);
  }

  @CacheInvalidate(BookCache)
  async delete(id: number): Promise<void> {
    await this.shelf.delete(id);
  }

  @CacheWarm(BookCache)
  async warmBestseller(): Promise<void> {
    await this.find(1);
  }
}
