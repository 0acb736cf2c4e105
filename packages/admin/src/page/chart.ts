import type { Dom } from './dom';

export interface Chart {
  readonly element: HTMLElement;
  /** Oldest first. Where there was nothing to measure, the line has a gap. */
  draw(values: readonly (number | undefined)[], span: string): void;
}

export interface ChartOptions {
  readonly title: string;
  readonly className: string;
  readonly format: (value: number) => string;
  /** The top of the scale. Without it, the scale follows the values. */
  readonly top?: number;
}

export function createChart({ make }: Dom, { title, className, format, top }: ChartOptions): Chart {
  const shape = (tag: string, attributes: Record<string, string>) => {
    const element = document.createElementNS('http://www.w3.org/2000/svg', tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    return element;
  };
  const [area, line] = [shape('path', { class: 'area' }), shape('path', { class: 'line' })];
  const plot = shape('svg', { viewBox: '0 0 100 100', preserveAspectRatio: 'none', role: 'img' });
  plot.append(shape('path', { class: 'grid', d: 'M0 0H100M0 50H100M0 100H100' }), area, line);
  const [latest, period, scale] = [make('strong', ''), make('span', ''), make('span', '')];
  const caption = make('figcaption', '', make('span', '', title), latest);

  const roundUp = (value: number) => {
    const power = 10 ** Math.floor(Math.log10(value));
    return power * ([1, 2, 5].find((step) => step * power >= value) ?? 10);
  };

  return {
    element: make('figure', className, caption, plot, make('div', 'axis', period, scale)),
    draw(values, span) {
      const known = values.filter((value) => value !== undefined);
      const ceiling = top ?? roundUp(Math.max(...known, 0) || 1);
      const runs: [number, number][][] = [[]];
      values.forEach((value, index) => {
        if (value === undefined) runs.push([]);
        else
          runs.at(-1)?.push([(100 * index) / Math.max(values.length - 1, 1), 100 - (100 * value) / ceiling]);
      });
      const drawn = runs.filter((run) => run.length > 0);
      // The h0 makes a dot of a run of one.
      line.setAttribute('d', drawn.map((run) => `M${run.join('L')}h0`).join(''));
      area.setAttribute('d', drawn.map((run) => `M${run[0]?.[0]},100L${run.join('L')}V100Z`).join(''));
      const last = values.at(-1);
      latest.textContent = last === undefined ? '–' : format(last);
      period.textContent = span;
      scale.textContent = known.length > 0 ? `0 to ${format(ceiling)}` : 'nothing to show';
      const range = known.length > 0 && `${format(Math.min(...known))} to ${format(Math.max(...known))}`;
      plot.setAttribute('aria-label', `${title}, ${span}: ${range || 'nothing to show'}`);
    },
  };
}
