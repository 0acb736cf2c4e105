export type AnyMethod = (...args: never) => unknown;

/**
 * One signature for legacy and standard decorators: overloads would lose the inference of `This` and `M`.
 * `Misfit` is `unknown` where the method fits; otherwise its property says why not, in the compiler's error.
 */
export type PolicyDecorator<This, M extends AnyMethod, Misfit = unknown> = (
  target: This | M,
  context: Misfit & AsyncFit<M> & (string | symbol | { kind: 'method'; access: { get(object: This): M } }),
  descriptor?: { value?: M },
) => void;

type AsyncFit<M extends AnyMethod> = [ReturnType<M>] extends [PromiseLike<unknown>]
  ? unknown
  : { 'A policy needs a method that returns a promise: make the method async': never };

export type FallbackFit<This, M extends AnyMethod, Name extends string> = Name extends keyof This
  ? This[Name] extends (
      ...args: Parameters<M>
    ) => Awaited<ReturnType<M>> | PromiseLike<Awaited<ReturnType<M>>>
    ? unknown
    : { 'The fallback must accept the arguments of the method, and give its result': never }
  : HiddenFit<This, Name>;

/** `keyof` leaves out private and protected members, but a class that has one cannot pass for a type where it is public. */
type HiddenFit<This, Name extends string> =
  This & { '': 0 } extends Partial<Record<Name | '', unknown>>
    ? { 'The class has no method of that name: give the name of the fallback method alone': never }
    : unknown;
