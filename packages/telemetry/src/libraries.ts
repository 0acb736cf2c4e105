/*
 * Each library is loaded when its module is used, so that a user installs only one. No exported declaration may name
 * their types either. A `require` inside a `try` is what bundlers take for an optional dependency.
 */
/* eslint-disable @typescript-eslint/no-require-imports */
import { CacheweaveError } from '@cacheweave/core';
import type * as Api from '@opentelemetry/api';
import type * as PromClient from 'prom-client';

export function loadPromClient(): typeof PromClient {
  try {
    return require('prom-client') as typeof PromClient;
  } catch (cause) {
    throw missing('PrometheusModule', 'prom-client', cause);
  }
}

export function loadOpenTelemetry(): typeof Api {
  try {
    return require('@opentelemetry/api') as typeof Api;
  } catch (cause) {
    throw missing('OpenTelemetryModule', '@opentelemetry/api', cause);
  }
}

function missing(module: string, library: string, cause: unknown): CacheweaveError {
  const message = `${module} needs the package ${library}, which could not be loaded.`;
  return new CacheweaveError(
    { code: 'LIBRARY_MISSING', message, fix: `run npm install ${library}` },
    { cause },
  );
}
