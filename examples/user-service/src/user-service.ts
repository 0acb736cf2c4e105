import { Cache, CacheInvalidate, CachePut, Cacheable, Component, LayeredCache } from '@cacheweave/core';
import { User, type UserFields } from './user';
import { UserRepository } from './user-repository';

@Cache('cache.users', { type: User })
export class UserCache extends LayeredCache<string, User> {}

/** The ids of the users whose names start with the key. */
@Cache('cache.searches')
export class SearchCache extends LayeredCache<string, string[]> {}

@Component()
export class UserService {
  constructor(private readonly users: UserRepository) {}

  @Cacheable(UserCache)
  findById(id: string): Promise<User | undefined> {
    return this.users.find(id);
  }

  @Cacheable(SearchCache)
  search(prefix: string): Promise<string[]> {
    return this.users.idsByName(prefix);
  }

  @CachePut(UserCache, { key: (id) => id })
  @CacheInvalidate(SearchCache, { invalidateAll: true })
  create(id: string, fields: UserFields): Promise<User | undefined> {
    return this.users.insert(id, fields);
  }

  @CachePut(UserCache, { key: (id) => id })
  @CacheInvalidate(SearchCache, { invalidateAll: true })
  update(id: string, fields: UserFields): Promise<User | undefined> {
    return this.users.update(id, fields);
  }

  @CacheInvalidate(UserCache)
  @CacheInvalidate(SearchCache, { invalidateAll: true })
  deleteById(id: string): Promise<User | undefined> {
    return this.users.delete(id);
  }
}
