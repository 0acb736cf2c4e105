import {
  BadRequestException,
  Body,
  Controller,
  Delete,
  Get,
  HttpCode,
  NotFoundException,
  Param,
  ParseIntPipe,
  Put,
  UseGuards,
} from '@nestjs/common';
import { BookCache, BooksService } from './books.service';
import { ReaderGuard } from './reader.guard';
import { Shelf, type Book } from './shelf';

@Controller()
@UseGuards(ReaderGuard)
export class BooksController {
  constructor(
    private readonly books: BooksService,
    private readonly cache: BookCache,
    private readonly shelf: Shelf,
  ) {}

  @Get('books/:id')
  async find(@Param('id', ParseIntPipe) id: number): Promise<Book> {
    const book = await this.books.find(id);
    if (!book) throw new NotFoundException();
    return book;
  }

  @Put('books/:id')
  async save(@Param('id', ParseIntPipe) id: number, @Body('title') title: unknown): Promise<Book> {
    if (typeof title !== 'string') throw new BadRequestException('A book needs a title');
    return this.books.save({ id, title });
  }

  @Delete('books/:id')
  @HttpCode(204)
  async delete(@Param('id', ParseIntPipe) id: number): Promise<void> {
    await this.books.delete(id);
  }

  @Get('stats')
  stats(): object {
    return { shelfReads: this.shelf.reads, cache: this.cache.stats() };
  }
}
