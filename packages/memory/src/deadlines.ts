export interface Scheduled {
  /** When it is next looked at. It must not change while it is in the heap. */
  due: number;
  /** Its place in the heap, or -1. */
  place: number;
}

/** A binary min-heap whose items know their places, so that any of them can be removed at once. */
export class Deadlines<T extends Scheduled> {
  private items: T[] = [];

  get first(): T | undefined {
    return this.items[0];
  }

  add(item: T): void {
    this.settle(item, this.items.push(item) - 1);
  }

  remove(item: T): void {
    if (this.items[item.place] !== item) return;
    const last = this.items.pop() as T;
    if (last !== item) this.settle(last, item.place);
    item.place = -1;
  }

  clear(): void {
    this.items = [];
  }

  private settle(item: T, start: number): void {
    let place = start;
    const dueAt = (index: number) => this.items[index]?.due ?? Infinity;
    for (;;) {
      const parent = (place - 1) >> 1;
      const left = 2 * place + 1;
      const child = dueAt(left + 1) < dueAt(left) ? left + 1 : left;
      const next = place > 0 && dueAt(parent) > item.due ? parent : dueAt(child) < item.due ? child : -1;
      if (next < 0) break;
      this.put(this.items[next] as T, place);
      place = next;
    }
    this.put(item, place);
  }

  private put(item: T, place: number): void {
    this.items[place] = item;
    item.place = place;
  }
}
