# echo "REDIS_PASSWORD=$(openssl rand -hex 24)" > .env
# docker compose run --rm --build gateway macrofit keys create TEAM
# docker compose up --detach --scale worker=4
name: macrofit

x-environment: &environment
  MACROFIT_REDIS_URL: redis://:${REDIS_PASSWORD:?set REDIS_PASSWORD in .env}@redis:6379/0
  MACROFIT_LOG_FORMAT: json

x-macrofit: &macrofit
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 20s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment: *environment
  depends_on:
    redis:
      condition: service_healthy

x-probe: &probe
  interval: 30s
  timeout: 10s
  retries: 3
  start_period: 2m

services:
  redis:
    image: redis:7.2
    restart: unless-stopped
    stop_grace_period: 1m
    command:
      - redis-server
      - --bind
      - 0.0.0.0
      - --port
      - "6379"
      - --requirepass
      - ${REDIS_PASSWORD:?set REDIS_PASSWORD in .env}
      - --dir
      - /data
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --maxmemory
      - ${REDIS_MEMORY:-4gb}
      - --maxmemory-policy
      - noeviction
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set REDIS_PASSWORD in .env}
    volumes:
      - records:/data
    healthcheck:
      test: [CMD-SHELL, "redis-cli -p 6379 ping | grep -q PONG"]
      interval: 5s
      timeout: 5s
      retries: 24

  gateway:
    <<: *macrofit
    command: [macrofit, gateway]
    environment:
      <<: *environment
      MACROFIT_HOST: 0.0.0.0
      MACROFIT_PORT: "8000"
    ports:
      - "${GATEWAY_PORT:-8000}:8000"
    healthcheck:
      <<: *probe
      test: [CMD, macrofit, health, gateway]

  worker:
    <<: *macrofit
    command: [macrofit, worker]
    environment:
      <<: *environment
      MACROFIT_WORKERS: ${WORKER_PROCESSES:-1}
    deploy:
      replicas: 2
    healthcheck:
      <<: *probe
      test: [CMD, macrofit, health, worker]

  scheduler:
    <<: *macrofit
    command: [macrofit, scheduler]
    healthcheck:
      <<: *probe
      test: [CMD, macrofit, health, scheduler]

volumes:
  records:
