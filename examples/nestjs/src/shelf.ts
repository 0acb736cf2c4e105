import { Injectable } from '@nestjs/common';

export interface Book {
  readonly id: number;
  readonly title: string;
}

/** Stands for a database. */
@Injectable()
export class Shelf {
  readonly #books = new Map<number, Book>([
    [1, { id: 1, title: 'Middlemarch' }],
    [2, { id: 2, title: 'Persuasion' }],
  ]);
  reads = 0;

  find(id: number): Promise<Book | undefined> {
    this.reads++;
    return Promise.resolve(this.#books.get(id));
  }

  save(book: Book): Promise<Book> {
    this.#books.set(book.id, book);
    return Promise.resolve(book);
  }

  delete(id: number): Promise<void> {
    this.#books.delete(id);
    return Promise.resolve();
  }
}
