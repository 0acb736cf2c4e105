/*
 * Nest makes its instances while the application is still starting, and they cannot wait for it: its options may
 * come from them. So an instance whose class has not been admitted yet is held, and woven as soon as it has.
 */
import type { HostedApplication } from '@cacheweave/container';
import { CacheweaveError, type Class } from '@cacheweave/core';
import { decoratedClassOf } from './decorated';
import { holdMethods } from './held-methods';

/** A `useValue` can be in several applications, and has only one set of methods. */
const owners = new WeakMap<object, Weaving>();

export class Weaving {
  #application: HostedApplication | undefined;
  #isClosed = false;
  readonly #admitted = new WeakSet<Class>();
  readonly #expected = new Set<Class>();
  readonly #held = new Map<object, { type: Class; restore: () => void }>();

  /** The decorated classes that have been seen, and not yet admitted. */
  get expected(): Class[] {
    return [...this.#expected];
  }

  has(instance: unknown): boolean {
    return owners.get(instance as object) === this;
  }

  /** Once this has resolved, every instance so far is woven. */
  async open(application: HostedApplication): Promise<void> {
    while (this.#expected.size > 0) await this.#admit(application, this.expected);
    this.#application = application;
  }

  close(): void {
    this.#isClosed = true;
    // After a start that failed, a `useValue` may go on to another application.
    for (const { restore } of this.#held.values()) restore();
    this.#held.clear();
  }

  /** Before `open`, this only notes the classes. */
  async expect(classes: readonly Class[]): Promise<void> {
    const fresh = classes.filter((type) => !this.#admitted.has(type));
    for (const type of fresh) this.#expected.add(type);
    if (this.#application && fresh.length > 0) await this.#admit(this.#application, fresh);
  }

  /** Weaves a value, holds it or refuses it, unless it has no aspects. */
  take(value: unknown): void {
    const type = decoratedClassOf(value);
    if (!type || this.has(value)) return;
    const instance = value as object;
    const owner = owners.get(instance);
    if (owner && !owner.#isClosed)
      refuse(
        type,
        'another running application has the same instance',
        'make one for each, with useFactory.',
      );
    if (!Object.isExtensible(instance)) refuse(type, 'its instance is frozen or sealed', 'leave it open.');
    if (!this.#application) this.#expected.add(type);
    if (this.#application && this.#admitted.has(type)) this.#application.weave(instance);
    else if (this.#expected.has(type))
      this.#held.set(instance, { type, restore: holdMethods(instance, type) });
    else
      refuse(type, 'it is not a provider or a controller', 'list it among the providers of its module too.');
    owners.set(instance, this);
  }

  async #admit(application: HostedApplication, classes: readonly Class[]): Promise<void> {
    try {
      await application.admit(classes);
      for (const type of classes) this.#admitted.add(type);
    } finally {
      for (const type of classes) this.#expected.delete(type);
      for (const [instance, { type, restore }] of this.#held) {
        if (!classes.includes(type)) continue;
        this.#held.delete(instance);
        // The methods of a class that was refused go on throwing.
        if (!this.#admitted.has(type)) continue;
        restore();
        application.weave(instance);
      }
    }
  }
}

function refuse(type: Class, reason: string, fix: string): never {
  const message = `The decorators of ${type.name} cannot take effect, because ${reason}.`;
  throw new CacheweaveError({ code: 'WEAVING_IMPOSSIBLE', message, fix });
}
