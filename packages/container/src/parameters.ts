import type { Problem } from '@cacheweave/config';
import { QualifiedClaim, type Claim } from './claims';
import { classNotes, type Notes } from './notes';
import { lineage, type Class } from './tokens';

/** What the compiler emits for a type that names no component. */
const VAGUE: readonly unknown[] = [Object, String, Number, Boolean, Symbol, BigInt, Array, Function, Promise];

export const BREAK_THE_IMPORT_CYCLE =
  'move what both files need into a third, so that neither imports the other.';

const CONSTRUCTOR = /[{};\s]constructor\s*\(/;
/** The constructor that a compiler writes for a subclass with fields, which passes everything on. */
const FORWARDING = /\bsuper\(\s*\.\.\.[\w$]+\s*\)/;

interface Signature {
  readonly name: string;
  readonly decorator: string;
  readonly inject: readonly Claim[] | undefined;
  readonly types: readonly unknown[] | undefined;
  readonly notes: Notes['parameters'];
  readonly length: number;
}

export function constructorClaims(type: Class, report: (problem: Problem) => void): readonly Claim[] {
  const signatures = lineage(type).map((owner) => ({
    name: type.name,
    decorator: '@Component({ inject: [...] })',
    inject: classNotes(owner).component?.inject,
    types: Reflect.getOwnMetadata('design:paramtypes', owner) as unknown[] | undefined,
    notes: classNotes(owner).parameters,
    // Node's own base classes, such as EventEmitter, are functions whose parameters are optional.
    length: owner === type || /^class\b/.test(String(owner)) ? owner.length : 0,
    declaresConstructor: CONSTRUCTOR.test(String(owner)) && !FORWARDING.test(String(owner)),
  }));
  const signature = signatures.find(
    ({ inject, types, notes, length, declaresConstructor }) =>
      inject ?? types ?? (notes.size > 0 || length > 0 || declaresConstructor),
  );
  return signature ? claimsOf(signature, report) : [];
}

export function factoryClaims(
  name: string,
  owner: Class,
  key: string | symbol,
  notes: Readonly<Notes>,
  report: (problem: Problem) => void,
): readonly Claim[] {
  const prototype = owner.prototype as Record<string | symbol, () => unknown>;
  const signature = {
    name,
    decorator: '@Provides(Token, { inject: [...] })',
    inject: notes.factory?.inject,
    types: Reflect.getOwnMetadata('design:paramtypes', prototype, key) as unknown[] | undefined,
    notes: notes.parameters,
    length: prototype[key]?.length ?? 0,
  };
  return claimsOf(signature, report);
}

function claimsOf(signature: Signature, report: (problem: Problem) => void): readonly Claim[] {
  const { name, decorator, inject, types, notes, length } = signature;
  if (inject) return inject;
  const count = Math.max(types?.length ?? length, ...[...notes.keys()].map((index) => index + 1));
  const claims: Claim[] = [];
  for (let index = 0; index < count; index++) {
    const parameter = notes.get(index);
    if (!parameter?.inject && !types) {
      const message = `${name} has parameters, but the compiler emitted no types for them.`;
      report({
        code: 'METADATA_MISSING',
        message,
        fix: `list them in ${decorator}, or turn emitDecoratorMetadata on.`,
      });
      return [];
    }
    if (!parameter?.inject && VAGUE.includes(types?.[index])) {
      report({
        code: 'METADATA_MISSING',
        message: `Parameter ${index + 1} of ${name} has no class at run time: its type is an interface, a union or a primitive, or it comes from a type-only or circular import.`,
        fix: `name a token with @Inject(...) or ${decorator}. If two files import each other, ${BREAK_THE_IMPORT_CYCLE}`,
      });
    } else {
      claims.push(
        new QualifiedClaim(
          parameter?.inject ? parameter.inject.claim : (types?.[index] as Class),
          parameter?.tags,
        ),
      );
    }
  }
  return claims;
}
