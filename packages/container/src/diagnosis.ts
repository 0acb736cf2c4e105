import type { Problem } from '@cacheweave/config';
import { describeClaim, type QualifiedClaim } from './claims';
import type { Provider } from './provider';
import type { Registration } from './registration';
import { nameOf } from './tokens';

/** `path` runs from the application to the component or method that made the claim. */
export function missingProvider(
  claim: QualifiedClaim,
  path: readonly string[],
  others: readonly Registration[],
): Problem {
  const wanted = describeClaim(claim);
  const lines = [
    `${path.at(-1)} needs ${wanted}, which nothing provides.`,
    `Path: ${[...path, wanted].join(' -> ')}`,
  ];
  if (others.length > 0) lines.push(`Not matching: ${others.map(describeRegistration).join('; ')}`);
  const token = nameOf(claim.token);
  const factory = `a @Provides(${token}) method to the application or to one of its modules`;
  let fix =
    typeof claim.token === 'function'
      ? `add @Component() to ${token}, or add ${factory}.`
      : `add ${factory}.`;
  if (others.length > 0) fix = `check the tags and the profile, or add ${factory}.`;
  return { code: 'PROVIDER_MISSING', message: lines.join('\n   '), fix };
}

export function ambiguousProvider(
  claim: QualifiedClaim,
  asker: string,
  candidates: readonly Provider[],
): Problem {
  const names = candidates.map(({ name }) => name).join(' and ');
  return {
    code: 'PROVIDER_AMBIGUOUS',
    message: `${asker} needs one ${describeClaim(claim)}, but ${names} provide it with equal rank.`,
    fix: 'mark one @DefaultComponent(), tell them apart with @Tag or @Profile, or ask for all(...).',
  };
}

export function dependencyCycle(names: readonly string[]): Problem {
  return {
    code: 'DEPENDENCY_CYCLE',
    message: `Components need each other: ${names.join(' -> ')}.`,
    fix: 'move what they share into a component that needs neither.',
  };
}

function describeRegistration({ provider: { name, tags }, onlyIn }: Registration): string {
  const tagging = tags.length > 0 ? `tagged ${tags.map(nameOf).join(' and ')}` : 'untagged';
  return `${name} (${tagging}${onlyIn ? `, only in profile ${onlyIn.join(' or ')}` : ''})`;
}
