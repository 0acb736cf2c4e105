import type { Library } from './library';
import { RACES } from './races';
import type { Result } from './runner';

export function formatTable(libraries: Library[], results: Result[][]): string {
  const header = ['Race', ...libraries.map(({ name }) => name)];
  const body = RACES.map(({ title }, race) => [
    `${String(race + 1).padStart(2)} ${title}`,
    ...(results[race] ?? []).map(({ outcome, seen }) => `${outcome}: ${seen}`),
  ]);
  const scores = libraries.map(
    (_, column) => results.filter((row) => row[column]?.outcome === 'right').length,
  );
  const rows = [header, ...body, ['Right', ...scores.map((score) => `${score} of ${RACES.length}`)]];

  const widths = header.map((_, column) => Math.max(...rows.map((row) => row[column]?.length ?? 0)));
  rows.splice(
    1,
    0,
    widths.map((width) => '-'.repeat(width)),
  );
  const line = (row: string[]) => row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join(' | ');
  return rows.map((row) => `| ${line(row)} |`).join('\n');
}
