/*
 * The dashboard is one document. Its script is the compiled text of the functions below, so the compiler checks it
 * against the API's types, and no file has to be found at run time. Each of them may therefore use only its
 * parameters and the browser's globals, and their files may import only types.
 */
import { createHash } from 'node:crypto';
import type { Reply } from '../reply';
import { createCard } from './card';
import { createChart } from './chart';
import { createClient } from './client';
import { runDashboard } from './dashboard';
import { createDom } from './dom';
import { setUpExplainer } from './explainer';
import { showHealth } from './health';
import { setUpInvalidation } from './invalidation';
import { MARKUP } from './markup';
import { STYLE } from './style';

const PARTS = {
  createCard,
  createChart,
  createClient,
  createDom,
  setUpExplainer,
  setUpInvalidation,
  showHealth,
};

export type Parts = typeof PARTS;

const members = Object.entries(PARTS).map(([name, part]) => `${name}: ${part.toString()}`);
const SCRIPT = `(${runDashboard.toString()})({ ${members.join(',\n')} });`.replaceAll('\r\n', '\n');

const hashOf = (text: string) => `'sha256-${createHash('sha256').update(text).digest('base64')}'`;

const POLICY = [
  "default-src 'none'",
  `script-src ${hashOf(SCRIPT)}`,
  `style-src ${hashOf(STYLE)}`,
  "connect-src 'self'",
  'img-src data:',
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
];

export const PAGE: Reply = {
  status: 200,
  headers: { 'content-type': 'text/html; charset=utf-8', 'content-security-policy': POLICY.join('; ') },
  body: `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Cacheweave</title>
<link rel="icon" href="data:,">
<style>${STYLE}</style>
</head>
<body>${MARKUP}<script type="module">${SCRIPT}</script></body>
</html>`,
};
