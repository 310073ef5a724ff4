# A service, its queue and two workers. docs/operations.md has the steps, tokens included.
name: fano

x-fano: &fano
  image: fano:0.1.1
  build: { context: .., dockerfile: deploy/Dockerfile }
  restart: unless-stopped
  cap_drop: [ALL]

x-queue: &queue postgres://fano:${QUEUE_PASSWORD:?choose a password of letters and digits}@queue/fano

services:
  queue:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: fano
      POSTGRES_PASSWORD: ${QUEUE_PASSWORD}
    volumes: ["queue:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, fano]
      interval: 2s

  service:
    <<: *fano
    environment:
      FANO_QUEUE: *queue
    ports: ["127.0.0.1:50051:50051"]
    volumes: ["catalog:/var/lib/fano"]
    depends_on:
      queue: { condition: service_healthy }

  worker:
    <<: *fano
    command: [worker]
    environment:
      FANO_SERVER: http://service:50051
      FANO_QUEUE: *queue
      FANO_TOKEN: ${WORKER_TOKEN:-}
    deploy: { replicas: 2 }
    depends_on: [service]

volumes:
  catalog:
  queue:
