# Overyear on one host, with each part in a container. See docs/guide/operations.md.
#   ./make-secrets && docker compose up --build --detach --wait
name: overyear

x-part: &part
  restart: unless-stopped
  networks: [inside]
  security_opt: ["no-new-privileges:true"]
  logging: {driver: local}

x-overyear: &overyear
  <<: *part
  image: overyear
  pull_policy: never
  read_only: true
  cap_drop: [ALL]
  volumes: [/home/overyear, /tmp] # each container gets its own

x-dask-keys: &dask-keys
  - {source: dask-certificate, target: /run/keys/dask.crt}
  - {source: dask-key, target: /run/keys/dask.key}

x-check: &check
  interval: 10s
  timeout: 10s
  start_period: 5m

x-healthy: &healthy
  condition: service_healthy

x-tool: &tool
  profiles: [tools]
  networks: [inside]
  volumes: ["./backup:/backup"]

x-catalogue-tool: &catalogue-tool
  <<: *tool
  image: &postgres-image postgres:17
  env_file: [secrets/catalogue.env]
  depends_on: {postgres: *healthy}

x-storage-tool: &storage-tool
  <<: *tool
  image: rclone/rclone:1
  entrypoint: [rclone]
  env_file: [settings/storage.env, secrets/storage.env]
  environment:
    RCLONE_S3_PROVIDER: Other
    RCLONE_S3_ENDPOINT: http://storage:8333
    RCLONE_S3_ENV_AUTH: "true"
  depends_on: {storage: *healthy}

services:
  api:
    <<: *overyear
    build: {context: .., dockerfile: deploy/Dockerfile}
    command: [overyear, serve, --role, api, --host, 0.0.0.0, --port, "8000"]
    env_file:
      - settings/service.env
      - settings/storage.env
      - secrets/catalogue.env
      - secrets/storage.env
      - secrets/token.env
    deploy: {replicas: 2}
    mem_limit: 4g
    networks: [inside, outside]
    ports: ["127.0.0.1:8000-8001:8000"]
    healthcheck: &ready
      <<: *check
      test: [CMD, curl, --fail, --silent, "http://localhost:8000/readyz"]
    depends_on: {postgres: *healthy, storage: *healthy}

  runner:
    <<: *overyear
    command: [overyear, serve, --role, runner, --host, 0.0.0.0, --port, "8000"]
    env_file:
      - settings/service.env
      - settings/storage.env
      - settings/dask.env
      - secrets/catalogue.env
      - secrets/storage.env
      - secrets/prefect.env
    secrets: *dask-keys
    mem_limit: 8g
    networks: [inside, outside] # to reach a webhook
    stop_grace_period: 40s
    healthcheck: *ready
    depends_on: {postgres: *healthy, storage: *healthy}

  prefect:
    <<: *overyear
    command: [prefect, server, start, --host, 0.0.0.0, --port, "4200", --analytics-off]
    env_file: [settings/prefect.env, secrets/prefect.env]
    volumes: ["prefect:/home/overyear", /tmp]
    mem_limit: 2g
    networks: [inside, outside]
    ports: ["127.0.0.1:4200:4200"] # its pages, which ask for its password
    healthcheck:
      <<: *check
      test: [CMD, curl, --fail, --silent, "http://localhost:4200/api/ready"]

  scheduler:
    <<: *overyear
    command:
      - dask
      - scheduler
      - --host=0.0.0.0
      - --port=8786
      - --protocol=tls
      - --no-dashboard
      - --dashboard-address=0.0.0.0:8787
    env_file: [settings/dask.env]
    secrets: *dask-keys
    mem_limit: 2g
    healthcheck: &dask-answers
      <<: *check
      test: [CMD, curl, --fail, --silent, "http://localhost:8787/health"]

  worker:
    <<: *overyear
    command:
      - dask
      - worker
      - tls://scheduler:8786
      - --host=0.0.0.0
      - --worker-port=8788
      - --nthreads=1
      - --no-nanny
      - --memory-limit=0
      - --death-timeout=60
      - --no-dashboard
      - --dashboard-address=0.0.0.0:8787
    env_file:
      - settings/storage.env
      - settings/dask.env
      - settings/worker.env
      - secrets/storage.env
    secrets: *dask-keys
    deploy: {replicas: 2}
    mem_limit: 2g
    healthcheck: *dask-answers
    depends_on: {scheduler: *healthy}

  postgres:
    <<: *part
    image: *postgres-image
    env_file: [settings/postgres.env, secrets/catalogue.env]
    volumes: ["catalogue:/var/lib/postgresql/data"]
    healthcheck:
      <<: *check
      test: [CMD, pg_isready, --host=localhost, --username=overyear]

  storage:
    <<: *part
    image: chrislusf/seaweedfs:4.48
    command:
      - mini
      - -dir=/data
      - -bucket=overyear
      - -ip=localhost
      - -ip.bind=0.0.0.0
      - -s3.port=8333
      - -s3.port.iceberg=0
      - -s3.port.lance=0
      - -admin.ui=false
      - -webdav=false
      - -master.telemetry=false
    # SeaweedFS has no flag to sync each write to the disk. It can miss a setting that is
    # made as it starts, so the hook waits, and makes it twice.
    post_start:
      - command:
          - sh
          - -c
          - >-
            for _ in first again; do sleep 5;
            until echo "fs.configure -locationPrefix=/buckets/ -fsync -apply"
            | weed shell -master=localhost:9333 | grep -q 'fsync.*true'; do sleep 1; done; done
    env_file: [secrets/storage.env]
    volumes: ["storage:/data"]
    healthcheck:
      <<: *check
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8333/healthz"]

  # Each of these runs only when asked for: docker compose run --rm backup-catalogue
  backup-catalogue:
    <<: *catalogue-tool
    command:
      - pg_dump
      - --dbname=postgresql://overyear@postgres:5432/overyear
      - --format=custom
      - --file=/backup/catalogue.dump

  backup-storage:
    <<: *storage-tool
    command: [sync, --checksum, ":s3:overyear", /backup/storage]

  restore-catalogue:
    <<: *catalogue-tool
    command:
      - pg_restore
      - --dbname=postgresql://overyear@postgres:5432/overyear
      - --clean
      - --if-exists
      - --single-transaction
      - /backup/catalogue.dump

  restore-storage:
    <<: *storage-tool
    command: [copy, --checksum, /backup/storage, ":s3:overyear"]

networks:
  inside: {internal: true}
  outside: {}

volumes:
  catalogue: {}
  prefect: {}
  storage: {}

secrets:
  dask-certificate: {file: secrets/dask.crt}
  dask-key: {file: secrets/dask.key}
