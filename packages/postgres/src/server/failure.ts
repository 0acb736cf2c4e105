const MISSING = new Set(['3F000', '42P01', '42883']);
const FORBIDDEN = '42501';
const LOCKED = '55P03';
const STATEMENT_MIX_UP = new Set(['26000', '42P05']);

export const CREATE_BY_HAND =
  'run the SQL of postgresSchemaSql(), and grant the role the use of what it creates';

function codeOf(error: unknown): string {
  return String((error as { code?: unknown }).code);
}

/** Whether a schema, a table or a procedure is not there. */
export function isMissing(error: unknown): boolean {
  return MISSING.has(codeOf(error));
}

/** Whether a new connection would do no better. After any other error, this one may lead to a former primary. */
export function sparesConnection(error: unknown): boolean {
  return isMissing(error) || [FORBIDDEN, LOCKED].includes(codeOf(error));
}

/** An error that is fit for the log: those of the server and of sockets name users, hosts and data. */
export function explain(error: unknown): Error {
  const { code, syscall, severity, message } = error as NodeJS.ErrnoException & { severity?: string };
  if (code === undefined) return error as Error;
  let reason = message.replace(/"[^]*"/, '"…"');
  if (syscall || !severity) reason = 'the connection failed';
  else if (code === FORBIDDEN) reason = `permission denied; ${CREATE_BY_HAND}`;
  else if (STATEMENT_MIX_UP.has(code))
    reason = 'a pooler has mixed up prepared statements; set postgres.preparedStatements = false';
  return Object.assign(new Error(`PostgreSQL: ${reason} (${code})`), { code });
}
