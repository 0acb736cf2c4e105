// A command-line tool on the built packages. It never stops its application, and prints what its script returns.
import { App, Cache, Cacheable, Component, Logger, override, start } from '@cacheweave/core';
import { FileCache, FileCacheModule } from '@cacheweave/file';

const [file, script] = process.argv.slice(2);
// Permissions do not bind root.
if (process.env.UNPRIVILEGED && process.getuid() === 0) process.setuid(65534);
const codes = [];
const log = ({ code }) => codes.push(code);

class Answers extends FileCache {}
Cache('c')(Answers);
class Service {
  async ask(key, answer) {
    return answer;
  }
}
const ask = Object.getOwnPropertyDescriptor(Service.prototype, 'ask');
Cacheable(Answers, { key: (key) => key })(Service.prototype, 'ask', ask);
Component()(Service);
class Tool {}
App({ name: 'tool', modules: [FileCacheModule], components: [Service] })(Tool);

const overrides = [override(Logger, { info: log, warn: log, error: log })];
const app = await start(Tool, { config: { file: JSON.parse(file) }, env: {}, overrides });
const { default: run } = await import(`data:text/javascript,export default ${encodeURIComponent(script)}`);
const result = await run({ service: app.get(Service), cache: app.get(Answers) });
console.log(JSON.stringify({ result, codes }));
