const MAX_WAITING = 10_000;

/** Runs the tasks of one key one after another. If they raced by compare-and-set, each round would have one winner. */
export class Turns {
  private readonly lastByKey = new Map<string, Promise<unknown>>();
  private waiting = 0;

  async take<T>(key: string, task: () => Promise<T>): Promise<T> {
    if (this.waiting >= MAX_WAITING) throw new Error('Too many increments are waiting for Memcached');
    const turn = this.lastByKey.get(key)?.then(task, task) ?? task();
    this.lastByKey.set(key, turn);
    this.waiting++;
    try {
      return await turn;
    } finally {
      this.waiting--;
      if (this.lastByKey.get(key) === turn) this.lastByKey.delete(key);
    }
  }
}
