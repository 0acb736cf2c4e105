import { App, start, type Application, type ModuleOptions, type StartOptions } from '../src';

const running: Application[] = [];
afterEach(() => Promise.allSettled(running.splice(0).map((app) => app.stop())));

export async function launch(type: any, options: StartOptions = {}) {
  const app = await start(type, { env: {}, ...options });
  running.push(app);
  return app;
}

export function shop(contents: ModuleOptions, options: StartOptions = {}) {
  @App({ name: 'shop', ...contents })
  class Shop {}
  return launch(Shop, options);
}
