# The servers for the prod profile, reachable from this machine only.
services:
  postgres:
    image: postgres:15
    environment:
      POSTGRES_PASSWORD: example
    ports:
      - 127.0.0.1:5432:5432
  redis:
    image: redis:7
    command: ['redis-server', '--save', '']
    ports:
      - 127.0.0.1:6379:6379
