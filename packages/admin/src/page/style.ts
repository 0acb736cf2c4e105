export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #f4f5f8; --card: #fff; --soft: #eff1f5; --line: #dfe2e9; --edge: #8b92a1; --text: #181b23; --dim: #5a6273;
  --accent: #4f46e5; --on-accent: #fff; --good: #0b7a55; --warn: #a15c00; --bad: #c62839; --blue: #1d6fd0;
  --mono: ui-monospace, SFMono-Regular, Menlo, Consolas, monospace;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #0e1016; --card: #171a23; --soft: #222633; --line: #2b303e; --edge: #646c80; --text: #e9ebf1; --dim: #9ba3b5;
    --accent: #a0a4ff; --on-accent: #11131a; --good: #45d0a0; --warn: #f0b254; --bad: #ff8590; --blue: #66b0ff;
  }
}
* { box-sizing: border-box; margin: 0; min-width: 0; }
[hidden], p:empty, #keys:empty, label:has(input:disabled) { display: none !important; }
body { background: var(--page); color: var(--text); font: 14px/1.45 system-ui, sans-serif; overflow-wrap: anywhere; }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 2px; }
ul { list-style: none; padding: 0; }
h1 { display: flex; align-items: center; gap: 10px; font-size: 18px; }
h1 svg { width: 22px; flex: none; stroke: var(--accent); stroke-width: 3; stroke-linecap: round; }
h1 span { color: var(--dim); font-weight: 400; }
h2 { margin-bottom: 8px; color: var(--dim); font-size: 12px; letter-spacing: .05em; text-transform: uppercase; }
h3 { font-size: 16px; }
p, dt, label, output, summary, figcaption span, .axis, .methods, #stores span { color: var(--dim); }
p strong, code { color: var(--text); }
code, #keys button, .settings { font: 12px/1.5 var(--mono); }
.error { color: var(--bad); }

.top, main { padding: 12px max(16px, 50% - 680px); }
.top { justify-content: space-between; background: var(--card); border-bottom: 1px solid var(--line); }
.top, #session, .cache header, .actions, #stores { display: flex; flex-wrap: wrap; align-items: center; gap: 8px; }
main { padding-block: 20px 32px; }
#dashboard { display: grid; grid-template-columns: 1fr 370px; gap: 20px; align-items: start; }
.health { grid-column: 1 / -1; }
.card { padding: 16px; background: var(--card); color: inherit; border: 1px solid var(--line); border-radius: 10px; }
.card + .card:not(li) { margin-top: 14px; }
.chip { padding: 2px 9px; background: var(--soft); color: var(--dim); border-radius: 99px; font-size: 12px; }
.state { font-weight: 600; }
.state::before { content: ''; display: inline-block; width: 8px; height: 8px; margin-right: 6px; border-radius: 50%; background: currentColor; }
.good { color: var(--good); } .warn { color: var(--warn); } .bad { color: var(--bad); }
#stores li { display: flex; gap: 14px; padding: 8px 14px; }
#caches:empty::before { content: 'There are no caches to show.'; color: var(--dim); }

.cache { display: grid; gap: 14px; }
.cache output { margin-left: auto; }
.charts { display: grid; grid-template-columns: repeat(3, 1fr); gap: 14px 24px; }
.ratio { --ink: var(--good); } .load { --ink: var(--warn); } .size { --ink: var(--blue); }
figcaption { display: flex; justify-content: space-between; align-items: baseline; gap: 8px; }
figcaption strong { font-size: 20px; white-space: nowrap; }
figcaption strong, dd { font-variant-numeric: tabular-nums; }
figure svg { display: block; width: 100%; height: 76px; margin: 6px 0 4px; overflow: visible; }
figure path { fill: none; vector-effect: non-scaling-stroke; }
.grid { stroke: var(--line); }
figure .area { fill: var(--ink); opacity: .13; }
.line { stroke: var(--ink); stroke-width: 2; stroke-linecap: round; stroke-linejoin: round; }
.axis { display: flex; justify-content: space-between; font-size: 11px; }
.counters { display: flex; flex-wrap: wrap; justify-content: space-between; gap: 8px 12px; padding: 10px 12px; background: var(--soft); border-radius: 8px; }
dt, .methods { font-size: 12px; }
.counters dd { font-weight: 600; }
.methods { display: grid; grid-template-columns: repeat(auto-fill, minmax(270px, 1fr)); gap: 4px 20px; }
summary { width: fit-content; cursor: pointer; }
.settings { columns: 280px; column-gap: 28px; margin-top: 8px; }
.settings div, .layer div { display: flex; justify-content: space-between; align-items: baseline; gap: 12px; padding: 3px 0; break-inside: avoid; }
.settings div { border-bottom: 1px solid var(--line); }

button, input, select { min-height: 34px; padding: 5px 10px; background: var(--card); color: var(--text); border: 1px solid var(--edge); border-radius: 7px; font: inherit; }
button { padding-inline: 14px; font-weight: 500; cursor: pointer; }
button:hover:enabled { border-color: var(--accent); }
:is(button, select):disabled { opacity: .55; cursor: not-allowed; }
.primary { background: var(--accent); color: var(--on-accent); border-color: transparent; }
.danger { background: var(--bad); color: var(--on-accent); border-color: transparent; }
fieldset { padding: 0; border: 0; }
label { display: grid; gap: 3px; font-size: 12px; }
input, select { width: 100%; font-size: 14px; text-overflow: ellipsis; }
:is(input, select):focus-visible { outline-offset: -1px; }
.fields { display: grid; grid-template-columns: 1fr 1fr; gap: 10px; margin-top: 10px; }
.wide { grid-column: 1 / -1; }
.actions, .tools p, #keys, #more-keys, .layer, dialog p { margin-top: 12px; }
.layer { padding: 8px 12px; background: var(--soft); border-radius: 8px; }
.layer dt { flex: none; }
.layer div:first-child dt { color: var(--text); font-size: 14px; font-weight: 600; }
#keys { max-height: 128px; overflow: auto; border: 1px solid var(--line); border-radius: 8px; }
#keys button { width: 100%; min-height: 28px; padding-inline: 10px; border: 0; text-align: left; outline-offset: -2px; }
#keys button:hover { background: var(--soft); }
#sign-in { display: grid; gap: 12px; max-width: 380px; margin: 12vh auto; }
#sign-in h2 { margin: 0; color: inherit; font-size: 18px; letter-spacing: 0; text-transform: none; }
dialog { width: 420px; margin: auto; }
dialog .actions { justify-content: end; }
dialog::backdrop { background: #0009; }

@media (max-width: 1020px) { #dashboard { grid-template-columns: 1fr; } }
@media (max-width: 640px) {
  .charts, .fields { grid-template-columns: 1fr; }
  .counters { display: grid; grid-template-columns: repeat(3, 1fr); }
  figure svg { height: 52px; }
  button, input, select, #keys button { min-height: 40px; }
  input, select { font-size: 16px; }
  #session { width: 100%; }
  #pause { margin-left: auto; }
}
`;
