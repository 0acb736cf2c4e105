/** Bounds on what configuration may cost to read. The configuration reference states each of them. */
export const LIMITS = {
  fileBytes: 1024 * 1024,
  totalBytes: 4 * 1024 * 1024,
  nesting: 64,
  includes: 100,
  includeDepth: 16,
  substitutionChain: 500,
  /** Values visited and made while substitutions and YAML aliases expand. */
  steps: 1_000_000,
  /** Characters made by string concatenation, over the whole configuration. */
  concatenatedChars: 8 * 1024 * 1024,
} as const;
