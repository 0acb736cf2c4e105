/** One rule of a contract. Hand `run` to any test runner under `name`; it rejects if the rule is broken. */
export interface ContractCase {
  readonly name: string;
  run(): Promise<void>;
}

/** Gives each rule a subject of its own. */
export function casesOf<Subject>(
  rules: Record<string, (subject: Subject) => unknown>,
  subject: () => Promise<Subject>,
): ContractCase[] {
  return Object.entries(rules).map(([name, rule]) => ({
    name,
    run: async () => void (await rule(await subject())),
  }));
}
