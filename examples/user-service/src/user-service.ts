import { Cache, CacheInvalidate, CachePut, Cacheable, Component, LayeredCache } from '@cacheweave/core';
import { User, type UserFields } from './user';
import { UserRepository } from './user-repository';

@Cache('cache.users', { type: User })
export class UserCache extends LayeredCache<string, User> {}

@Component()
export class UserService {
  constructor(private readonly users: UserRepository) {}

  @Cacheable(UserCache)
  findById(id: string): Promise<User | undefined> {
    return this.users.find(id);
  }

  @CachePut(UserCache, { key: (id) => id })
  create(id: string, fields: UserFields): Promise<User | undefined> {
    return this.users.insert(id, fields);
  }

  @CachePut(UserCache, { key: (id) => id })
  update(id: string, fields: UserFields): Promise<User | undefined> {
    return this.users.update(id, fields);
  }

  @CacheInvalidate(UserCache)
  deleteById(id: string): Promise<User | undefined> {
    return this.users.delete(id);
  }
}
