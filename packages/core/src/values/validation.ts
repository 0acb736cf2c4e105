import type { StandardSchemaV1 } from '@standard-schema/spec';

export function isSchema(value: unknown): boolean {
  return typeof (value as Partial<StandardSchemaV1> | undefined)?.['~standard']?.validate === 'function';
}

/** Gives the schema's output, or says where the value does not fit. The schema's own messages may quote it. */
export async function validate(
  schema: StandardSchemaV1,
  value: unknown,
): Promise<{ value: unknown } | { misfit: string }> {
  try {
    const result = await schema['~standard'].validate(value);
    if (!result.issues) return result;
    const [step] = result.issues[0]?.path ?? [];
    const field = typeof step === 'object' ? step.key : step;
    return {
      misfit: `does not fit its schema${field === undefined ? '' : ` at ${String(field).slice(0, 50)}`}`,
    };
  } catch {
    return { misfit: 'has made its schema throw' };
  }
}
