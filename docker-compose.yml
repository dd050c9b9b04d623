# Needs POSTGRES_PASSWORD, REDIS_PASSWORD and EQUICHARGE_ADMIN_KEY, in the environment or in .env.
# The passwords go into URLs, so make them of letters and digits: `openssl rand -hex 24`.
# Any other EQUICHARGE_ setting goes in equicharge.env. See docs/operations.md.
name: equicharge

x-equicharge: &equicharge
  build: .
  init: true
  restart: unless-stopped
  env_file:
    - path: equicharge.env
      required: false
  environment: &settings
    EQUICHARGE_DATABASE_URL: postgresql://equicharge:${POSTGRES_PASSWORD:?set a password}@postgres/equicharge
    EQUICHARGE_BROKER_URL: redis://:${REDIS_PASSWORD:?set a password}@redis
  depends_on:
    migrate:
      condition: service_completed_successfully
    redis:
      condition: service_healthy

services:
  postgres:
    image: postgres:18
    restart: unless-stopped
    environment:
      POSTGRES_USER: equicharge
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set a password}
    volumes:
      - postgres:/var/lib/postgresql
    healthcheck:
      # Over TCP, as the socket also answers while the image is still setting up.
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "equicharge"]
      interval: 5s
      retries: 12

  redis:
    image: redis:7
    restart: unless-stopped
    command: ["redis-server", "--requirepass", "${REDIS_PASSWORD:?set a password}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set a password}
    volumes:
      - redis:/data
    healthcheck:
      test: ["CMD-SHELL", "redis-cli ping | grep PONG"]
      interval: 5s
      retries: 12

  migrate:
    <<: *equicharge
    command: ["equicharge", "migrate"]
    restart: "no"
    depends_on:
      postgres:
        condition: service_healthy

  gateway:
    <<: *equicharge
    command: ["equicharge", "serve", "--host", "0.0.0.0", "--port", "8000"]
    environment:
      <<: *settings
      EQUICHARGE_ADMIN_KEY: ${EQUICHARGE_ADMIN_KEY:?set the first key}
    stop_grace_period: 30s
    ports:
      - "127.0.0.1:8000:8000"
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request; urllib.request.urlopen("http://127.0.0.1:8000/readyz", timeout=4)
      interval: 10s
      start_period: 60s

  worker:
    <<: *equicharge
    command: ["equicharge", "worker"]
    stop_grace_period: 30s
    healthcheck:
      test: ["CMD", "equicharge", "worker", "--check"]
      interval: 30s
      start_period: 60s

volumes:
  postgres:
  redis:
