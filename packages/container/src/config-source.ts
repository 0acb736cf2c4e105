import type { z } from 'zod';
import type { OnClass } from './decorators';
import { defineComponent } from './recipe';

/** The data fields of a class. */
export type Fields<T> = { [K in keyof T as T[K] extends (...args: never) => unknown ? never : K]: T[K] };

/** Declares a component whose fields are a section of the configuration, checked at start by a zod schema. */
export function ConfigSource<Section extends object>(
  path: string,
  schema: z.ZodType<Section>,
): <Target extends new () => object>(
  target: Target &
    (Section extends Fields<InstanceType<Target>> ? unknown : 'The schema does not give these fields'),
  context?: ClassDecoratorContext,
) => void {
  const decorator: OnClass<new () => object> = defineComponent({
    name: 'ConfigSource',
    section: path,
    plan(type, context) {
      const section = context.read(path, schema);
      // Defined rather than assigned, so that a key named __proto__ stays a key.
      const create = () => Object.defineProperties(new type(), Object.getOwnPropertyDescriptors(section));
      return section && { inject: [], create };
    },
  });
  return decorator;
}
