export interface Group {
  readonly title: string;
  readonly bars: readonly {
    readonly label: string;
    readonly value: number;
    readonly text: string;
    readonly isOurs: boolean;
  }[];
}

const [WIDTH, LEFT, RIGHT, ROW] = [760, 130, 110, 22];

function escape(text: string): string {
  return text.replace(/[&<>]/g, (char) => `&#${char.charCodeAt(0)};`);
}

/** Horizontal bars from zero. Each group has its own scale, up to `full` or else its longest bar. */
export function drawChart(groups: readonly Group[], full?: number): string {
  const parts: string[] = [];
  let y = 8;
  for (const { title, bars } of groups) {
    parts.push(`<text x="12" y="${(y += ROW)}" font-weight="bold">${escape(title)}</text>`);
    const scale = (WIDTH - LEFT - RIGHT) / (full ?? Math.max(...bars.map(({ value }) => value)));
    for (const { label, value, text, isOurs } of bars) {
      const length = Math.max(value * scale, 1);
      y += ROW;
      parts.push(
        `<text x="${LEFT - 8}" y="${y}" text-anchor="end">${escape(label)}</text>`,
        `<rect x="${LEFT}" y="${y - 13}" width="${length.toFixed(1)}" height="16" fill="${isOurs ? '#1f6feb' : '#9aa4b2'}"/>`,
        `<text x="${(LEFT + length + 6).toFixed(1)}" y="${y}">${escape(text)}</text>`,
      );
    }
    y += 10;
  }
  const head = `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${y + 8}" font-family="sans-serif" font-size="13" fill="#1f2328">`;
  return [head, '<rect width="100%" height="100%" fill="#fff"/>', ...parts, '</svg>\n'].join('\n');
}
