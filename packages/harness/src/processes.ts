import { execFile, spawn, type SpawnOptions } from 'node:child_process';
import { createServer, type AddressInfo } from 'node:net';
import { whenDone } from './cleanup';

export interface Child {
  readonly pid: number;
  /** All that it has printed so far, on both streams. */
  output(): string;
  waitFor(pattern: RegExp): Promise<RegExpExecArray>;
  readonly exited: Promise<{ code: number | null; signal: string | null }>;
  stop(signal?: NodeJS.Signals): Child['exited'];
}

/** Starts a process that ends with the test file, and also if the test process is killed. */
export function launch(command: string, args: string[], options: SpawnOptions = {}): Child {
  const child = spawn(command, args, { ...options, stdio: ['ignore', 'pipe', 'pipe'] });
  // The watchdog's input closes when this process ends, however it ends.
  const watchdog = spawn('sh', ['-c', 'read _ || kill -9 "$0"', String(child.pid)], {
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  watchdog.stdin.on('error', () => undefined);
  let output = '';
  const checks = new Set<() => void>();
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (data) => {
      output += String(data);
      checks.forEach((check) => check());
    });
  }
  child.on('error', (error) => (output += error.message));
  const exited: Child['exited'] = new Promise((resolve) =>
    child.on('close', (code, signal) => {
      watchdog.stdin.end('\n');
      resolve({ code, signal });
    }),
  );
  const handle: Child = {
    pid: child.pid ?? 0,
    output: () => output,
    exited,
    stop: (signal = 'SIGTERM') => (child.kill(signal), exited),
    waitFor: (pattern) =>
      new Promise((resolve, reject) => {
        const check = () => {
          const match = pattern.exec(output);
          if (match && checks.delete(check)) resolve(match);
        };
        checks.add(check);
        check();
        void exited.then(() =>
          reject(new Error(`${command} ended before it printed ${pattern}:\n${output}`)),
        );
      }),
  };
  whenDone(() => handle.stop('SIGKILL'));
  return handle;
}

/** Runs a command to its end, and gives what it printed. If it fails, the error holds that. */
export function run(
  command: string,
  args: string[],
  options: { cwd?: string; env?: NodeJS.ProcessEnv; uid?: number; gid?: number } = {},
): Promise<string> {
  return new Promise((resolve, reject) => {
    execFile(command, args, { env: process.env, ...options, maxBuffer: 1 << 26 }, (error, stdout, stderr) => {
      if (error)
        reject(new Error(`${command} ${args.join(' ')} failed:\n${stdout}${stderr || error.message}`));
      else resolve(stdout);
    });
  });
}

export function freePort(): Promise<number> {
  return new Promise((resolve) => {
    const server = createServer().listen(0, '127.0.0.1', () => {
      const { port } = server.address() as AddressInfo;
      server.close(() => resolve(port));
    });
  });
}

/** Another test file may take a free port before the server has bound it. */
export async function onFreePort<T>(start: (port: number) => Promise<T>): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await start(await freePort());
    } catch (error) {
      if (attempt === 5 || !/already in use/i.test(String(error))) throw error;
    }
  }
}
