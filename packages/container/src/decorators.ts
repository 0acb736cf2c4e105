import type { Claim, Resolved } from './claims';
import { recorder } from './notes';
import type { Class, Token } from './tokens';

/** A class decorator, for legacy and standard decorators alike. */
export type OnClass<Target = Class> = (target: Target, context?: ClassDecoratorContext) => void;

/** A method decorator, for legacy and standard decorators alike, that fits methods of type `Method`. */
export interface OnMethod<Method = (...args: never) => unknown> {
  (target: Method, context: { readonly kind: 'method' }): void;
  (target: object, name: string | symbol, descriptor: { readonly value?: Method }): void;
}

/** A legacy parameter decorator. Standard decorators have none: use `inject` there. */
export type OnParameter = (target: object, name: string | symbol | undefined, index: number) => void;

/** The parameters that an `inject` list gives, or any parameters where there is no list. */
export type Injected<Claims> = Claims extends readonly Claim[] ? Resolved<Claims> : never;

export interface ModuleOptions {
  readonly modules?: readonly Class[];
  readonly components?: readonly Class[];
}

/** Declares an application. The components that it lists are created at start, with what they need. */
export function App(options: ModuleOptions & { readonly name: string }): OnClass {
  return recorder('App', ['class'], (notes) => {
    notes.applicationName = options.name;
    notes.module = options;
  });
}

/** Groups components and factories. Each is created only if something needs it or it is a `@Root`. */
export function Module(options: ModuleOptions = {}): OnClass {
  return recorder('Module', ['class'], (notes) => (notes.module = options));
}

/** Declares a singleton. Without `inject`, its dependencies are the types of its constructor's parameters. */
export function Component<T = unknown, const Claims extends readonly Claim[] | undefined = undefined>(
  options: { readonly provides?: Token<T>; readonly inject?: Claims } = {},
): OnClass<new (...args: Injected<Claims>) => NoInfer<T>> {
  return recorder('Component', ['class'], (notes) => (notes.component = options));
}

/** Declares a method of a module or of the application as the factory of `token`. It may be async. */
export function Provides<T, const Claims extends readonly Claim[] | undefined = undefined>(
  token: Token<T>,
  options: {
    readonly inject?: Claims;
    /** Closes the instance when the application stops, in place of its own `release()`. */
    readonly release?: (instance: NoInfer<T>) => unknown;
  } = {},
): OnMethod<(...args: Injected<Claims>) => NoInfer<T> | PromiseLike<NoInfer<T>>> {
  return recorder('Provides', ['method'], (notes) => (notes.factory = { ...options, token }));
}

/** Makes a class or a factory yield to any other provider of the same token and tag. */
export function DefaultComponent(): OnClass & OnMethod {
  return recorder('DefaultComponent', ['class', 'method'], (notes) => (notes.isDefault = true));
}

/** Has a registered class or factory created at start although nothing depends on it. */
export function Root(): OnClass & OnMethod {
  return recorder('Root', ['class', 'method'], (notes) => (notes.isRoot = true));
}

/** Keeps a class, a factory or a module to the given profiles. */
export function Profile(...profiles: [string, ...string[]]): OnClass & OnMethod {
  return recorder('Profile', ['class', 'method'], (notes) => {
    notes.profiles = [...(notes.profiles ?? []), ...profiles];
  });
}

/** Says what a parameter needs where its type does not. */
export function Inject(claim: Claim): OnParameter {
  return recorder('Inject', ['parameter'], (_, parameter) => parameter && (parameter.inject = { claim }));
}

/** Tags a class or a factory; on a parameter, asks for the component that has all of these tags. */
export function Tag(...tags: [Class, ...Class[]]): OnClass & OnMethod & OnParameter {
  return recorder('Tag', ['class', 'method', 'parameter'], (notes, parameter) => {
    (parameter ?? notes).tags.push(...tags);
  });
}

/** Matches every component of a token, tagged or not. */
Tag.Any = class Any {} as Class;
