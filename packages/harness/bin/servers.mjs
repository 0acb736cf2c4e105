import { existsSync, readFileSync, readdirSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { run } from './checkout.mjs';

const PROGRAMS = {
  'redis-server': { apt: 'redis-server', brew: 'redis', dnf: 'redis' },
  initdb: { apt: 'postgresql', brew: 'postgresql', dnf: 'postgresql-server' },
  memcached: { apt: 'memcached', brew: 'memcached', dnf: 'memcached' },
  'rabbitmq-server': { apt: 'rabbitmq-server', brew: 'rabbitmq', dnf: 'rabbitmq-server' },
  kcat: { apt: 'kcat', brew: 'kcat', dnf: 'kcat' },
  chromium: { apt: 'chromium', brew: 'chromium', dnf: 'chromium' },
  promtool: { apt: 'prometheus', brew: 'prometheus', dnf: 'golang-github-prometheus' },
  openssl: { apt: 'openssl', brew: 'openssl', dnf: 'openssl' },
};

// While policy-rc.d says 101, installing a package does not start its service.
const APT = `
policy=/usr/sbin/policy-rc.d
if [ ! -e $policy ]; then
  trap 'rm -f $policy' EXIT; trap 'exit 1' INT TERM
  printf '#!/bin/sh\\nexit 101\\n' > $policy && chmod +x $policy
fi
apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"`;

/** Debian keeps PostgreSQL's programs off the PATH, and has only a wrapper of RabbitMQ's there, which changes the user. */
function extendPath() {
  const versions = existsSync('/usr/lib/postgresql') ? readdirSync('/usr/lib/postgresql') : [];
  const folders = versions.sort((a, b) => b - a).map((version) => `/usr/lib/postgresql/${version}/bin`);
  process.env.PATH = [...folders, '/usr/lib/rabbitmq/bin', process.env.PATH].join(delimiter);
}

function isOnPath(program) {
  return process.env.PATH.split(delimiter).some((folder) => existsSync(join(folder, program)));
}

export function ensureServers(programs) {
  extendPath();
  const missing = programs.filter((program) => !isOnPath(program));
  if (missing.length === 0) return;
  const packages = (manager) => missing.map((program) => PROGRAMS[program][manager]);
  const release = existsSync('/etc/os-release') ? readFileSync('/etc/os-release', 'utf8') : '';
  const isDebian = /^ID(_LIKE)?=.*\b(debian|ubuntu)\b/m.test(release);
  const isRoot = process.getuid?.() === 0;
  if (!isDebian || !(isRoot || isOnPath('sudo'))) {
    let command = `brew install ${packages('brew').join(' ')}`;
    if (isOnPath('dnf')) command = `sudo dnf install ${packages('dnf').join(' ')}`;
    if (isDebian) command = `su -c 'apt-get install ${packages('apt').join(' ')}'`;
    if (process.platform === 'win32') command = 'wsl npm test';
    console.error(
      `The tests need ${missing.join(' and ')}. Run this, and then npm test again:\n\n  ${command}\n`,
    );
    process.exit(1);
  }
  console.log(
    `The tests need ${missing.join(' and ')}. Installing ${packages('apt').join(' ')} with apt-get, without starting them.`,
  );
  const [command, ...args] = [...(isRoot ? [] : ['sudo']), 'sh', '-c', APT, 'install', ...packages('apt')];
  run(command, args);
  extendPath();
}
