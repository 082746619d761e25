# smipweb in production. docs/deployment.md says how to start it.

x-environment: &environment
  SMIPWEB_URL: ${SMIPWEB_URL:?set it to the public address, such as https://smip.example.org}
  SMIPWEB_SECRET_KEY: ${SMIPWEB_SECRET_KEY:?make one with openssl rand -hex 32}
  DATABASE_URL: postgresql://smipweb@postgres:5432/smipweb
  PGPASSWORD: ${POSTGRES_PASSWORD:?make one with openssl rand -hex 32}
  REDIS_URL: redis://:${REDIS_PASSWORD:?make one with openssl rand -hex 32}@redis:6379/0
  # Passed on if set; docs/settings.md has their defaults.
  SMIPWEB_ALLOWED_HOSTS: ${SMIPWEB_ALLOWED_HOSTS:-}
  SMIPWEB_CORES: ${SMIPWEB_CORES:-}
  SMIPWEB_DEFAULT_TIME_LIMIT: ${SMIPWEB_DEFAULT_TIME_LIMIT:-}
  SMIPWEB_DRAFT_HOURS: ${SMIPWEB_DRAFT_HOURS:-}
  SMIPWEB_HELP_OTHERS: ${SMIPWEB_HELP_OTHERS:-}
  SMIPWEB_HSTS_SECONDS: ${SMIPWEB_HSTS_SECONDS:-}
  SMIPWEB_INLINE_READ_MB: ${SMIPWEB_INLINE_READ_MB:-}
  SMIPWEB_LEASE_SECONDS: ${SMIPWEB_LEASE_SECONDS:-}
  SMIPWEB_LOG_LEVEL: ${SMIPWEB_LOG_LEVEL:-}
  SMIPWEB_LOOKUP_CACHE_MB: ${SMIPWEB_LOOKUP_CACHE_MB:-}
  SMIPWEB_LOOKUP_SECONDS: ${SMIPWEB_LOOKUP_SECONDS:-}
  SMIPWEB_LOOKUP_SOLVES: ${SMIPWEB_LOOKUP_SOLVES:-}
  SMIPWEB_MAX_DOWNLOAD_NUMBERS: ${SMIPWEB_MAX_DOWNLOAD_NUMBERS:-}
  SMIPWEB_MAX_EXPERIMENT_RUNS: ${SMIPWEB_MAX_EXPERIMENT_RUNS:-}
  SMIPWEB_MAX_TIME_LIMIT: ${SMIPWEB_MAX_TIME_LIMIT:-}
  SMIPWEB_MAX_UNPACKED_MB: ${SMIPWEB_MAX_UNPACKED_MB:-}
  SMIPWEB_MAX_UPLOAD_MB: ${SMIPWEB_MAX_UPLOAD_MB:-}
  SMIPWEB_MEMORY_MB: ${SMIPWEB_MEMORY_MB:-}
  SMIPWEB_PROXIES: ${SMIPWEB_PROXIES:-}
  SMIPWEB_SLOTS: ${SMIPWEB_SLOTS:-}
  SMIPWEB_STORAGE: ${SMIPWEB_STORAGE:-}
  SMIPWEB_YIELD_SECONDS: ${SMIPWEB_YIELD_SECONDS:-}

x-smipweb: &smipweb
  build: .
  environment: *environment
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  volumes:
    - files:/data
  depends_on:
    migrate: {condition: service_completed_successfully}
    redis: {condition: service_healthy}

services:
  migrate:
    <<: *smipweb
    command: [python, -m, smipweb, django, migrate, --noinput]
    restart: "no"
    depends_on:
      postgres: {condition: service_healthy}

  web:
    <<: *smipweb
    command: [python, -m, granian, "smipweb.asgi:application", --interface, asginl, --no-ws,
              --backpressure, "1024", --respawn-failed-workers, --workers-kill-timeout, "5"]
    environment:
      <<: *environment
      GRANIAN_HOST: 0.0.0.0
      GRANIAN_PORT: "8000"
      GRANIAN_WORKERS: ${SMIPWEB_WEB_PROCESSES:-2}
    ports:
      - ${SMIPWEB_LISTEN:-127.0.0.1:8000}:8000
    healthcheck:
      test: [CMD, python, -c, "import http.client, os, sys;
             web = http.client.HTTPConnection('127.0.0.1', int(os.environ['GRANIAN_PORT']));
             web.request('GET', '/healthz'); sys.exit(web.getresponse().status != 200)"]
      interval: 15s
      timeout: 10s
      start_period: 60s

  worker:
    <<: *smipweb
    command: [python, -m, celery, --quiet, --app, smipweb.celery, worker,
              --without-gossip, --without-mingle, --without-heartbeat]
    stop_grace_period: 20s
    healthcheck:
      test: [CMD, python, -m, smipweb, django, checkworker]
      interval: 60s
      timeout: 30s
      start_period: 60s

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: smipweb
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?make one with openssl rand -hex 32}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, since the server that sets a new volume up listens on its socket alone.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, smipweb]
      interval: 5s
      retries: 20

  redis:
    image: redis:7
    restart: unless-stopped
    # Nothing in it needs to last.
    command: [redis-server, --save, "", --requirepass, "${REDIS_PASSWORD:?make one with openssl rand -hex 32}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?make one with openssl rand -hex 32}
    healthcheck:
      test: [CMD, redis-cli, -e, ping]
      interval: 5s
      retries: 20

volumes:
  database:
  files:
