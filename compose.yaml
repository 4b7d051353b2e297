# The testbed in containers; docs/reference/testbed.md has the details.
#
#   docker compose up --wait                       the three servers and the mock core
#   docker compose run --rm e2e                    the end-to-end tests against them
#   docker compose --profile replicas up --wait    also PostgreSQL and two replicas of each server
#   docker compose run --rm e2e-replicas           the same tests across the replicas
#   docker compose exec nssf nssf status           an admin command

x-build: &build
  context: .
  args: {BASE_IMAGE: "${BASE_IMAGE:-python:3.13-slim}"}

# Only the service `keys` builds the image. All others wait for that service.
x-image: &image
  image: sliceplane
  pull_policy: never
  read_only: true

x-with-keys: &with-keys [sh, -aec, '. /keys/env; exec "$$@"', with-keys]
x-keys: &keys keys:/keys:ro
x-network: &network ./testbed/demo/network.yaml:/etc/sliceplane/network.yaml:ro

x-health: &health {interval: 5s, timeout: 10s, retries: 5, start_period: 60s}
x-healthy: &healthy {condition: service_healthy}
x-done: &done {condition: service_completed_successfully}

x-server: &server
  <<: *image
  entrypoint: *with-keys
  volumes: [*keys, *network]
  stop_grace_period: 15s  # requests get 10 s to finish

x-nssf: &nssf
  <<: *server
  command: [nssf, serve, --watch]
  healthcheck: {<<: *health, test: [CMD, nssf, health]}

x-nssf-environment: &nssf-environment
  NSSF_LISTEN: 0.0.0.0:7777
  NSSF_ADMIN: 0.0.0.0:7778
  NSSF_STORE: /state/nssf.db
  ADMIN_TOKEN_FILE: /keys/admin-token  # for `docker compose exec`, which skips the entrypoint

x-snsce: &snsce
  <<: *server
  command: [snsce, serve, --watch]
  healthcheck: {<<: *health, test: [CMD, snsce, health]}

x-snsce-environment: &snsce-environment
  SNSCE_LISTEN: 0.0.0.0:8080
  SNSCE_ADMIN: 0.0.0.0:8081
  COAP_LISTEN: 0.0.0.0:5683
  DTLS_LISTEN: 0.0.0.0:5684
  SNSCE_URL: http://snsce:8080
  SNSCE_STORE: /state/snsce.db
  NSSF_URL: http://nssf:7777
  CORE_URL: http://core:8090
  ACE_URL: coaps://core:5690/token
  AF_ID: snsce
  ADMIN_TOKEN_FILE: /keys/admin-token

# Replicas are alike. They also share a name, which resolves to those that run.
x-nssf-replica: &nssf-replica
  <<: *nssf
  profiles: [replicas, e2e-replicas]
  environment:
    <<: *nssf-environment
    NSSF_STORE: postgresql://postgres@postgres:5432/sliceplane
  networks: {default: {aliases: [nssf-replicas]}}
  depends_on: {postgres: *healthy}

x-snsce-replica: &snsce-replica
  <<: *snsce
  profiles: [replicas, e2e-replicas]
  environment:
    <<: *snsce-environment
    SNSCE_URL: http://snsce-replicas:8080
    SNSCE_STORE: postgresql://postgres@postgres:5432/sliceplane
    NSSF_URL: http://nssf-replicas:7777
    AF_ID: snsce-replicas
  networks: {default: {aliases: [snsce-replicas]}}
  depends_on: {postgres: *healthy, core: *healthy, nssf-1: *healthy, nssf-2: *healthy}

x-e2e: &e2e
  image: sliceplane-e2e
  build: {<<: *build, target: e2e}
  pull_policy: never
  entrypoint: *with-keys
  command: [pytest, -p, "no:cacheprovider", tests/e2e]
  volumes: [*keys]

services:
  # Makes the secrets at the first start. They last as long as the volume.
  keys:
    <<: *image
    build: {<<: *build, target: runtime}
    command:
      - sh
      - -ec
      - |
        umask 077
        cd /keys
        if [ ! -e env ]; then
          for name in ACE_KEY ADMIN_TOKEN PGPASSWORD TESTBED_SECRET; do
            echo "$$name=$$(od -An -N16 -tx1 /dev/urandom | tr -d ' ')"
          done > env.new
          mv env.new env
        fi
        sed -n 's/^ADMIN_TOKEN=//p' env > admin-token
    volumes: ["keys:/keys"]

  core:
    <<: *server
    command: [testbed, core, -c, /etc/sliceplane/network.yaml, --listen, "0.0.0.0:8090", --ace-listen, "0.0.0.0:5690"]
    environment: *snsce-environment  # it reads that section, to know what to play
    healthcheck: {<<: *health, test: [CMD, nssf, health, --listen, "127.0.0.1:8090"]}
    ports: ["127.0.0.1:8090:8090", "127.0.0.1:5690:5690/udp"]
    depends_on: {keys: *done}

  nssf:
    <<: *nssf
    environment: *nssf-environment
    volumes: [*keys, *network, "nssf:/state"]
    ports: ["127.0.0.1:7777:7777", "127.0.0.1:7778:7778"]
    depends_on: {keys: *done}

  snsce:
    <<: *snsce
    environment: *snsce-environment
    volumes: [*keys, *network, "snsce:/state"]
    ports: ["127.0.0.1:8080:8080", "127.0.0.1:8081:8081", "127.0.0.1:5683:5683/udp", "127.0.0.1:5684:5684/udp"]
    depends_on: {core: *healthy, nssf: *healthy}

  # It takes the same API as the core's mock NEF, and sends the rules through the core's mock AMF.
  ursp:
    <<: *server
    command: [ursp, serve, --watch]
    environment:
      URSP_LISTEN: 0.0.0.0:8090
      URSP_ADVERTISE: http://ursp:8090
      URSP_ADMIN_LISTEN: 0.0.0.0:8091
      URSP_ADMIN_TOKEN_FILE: /keys/admin-token
      CORE_URL: http://core:8090
    healthcheck: {<<: *health, test: [CMD, ursp, health]}
    volumes: [*keys, *network, "ursp:/state"]
    ports: ["127.0.0.1:8092:8090", "127.0.0.1:8093:8091"]
    depends_on: {core: *healthy}

  e2e:
    <<: *e2e
    profiles: [e2e]
    environment:
      E2E_NSSF_URL: http://nssf:7777
      E2E_NSSF_ADMIN_URL: http://nssf:7778
      E2E_SNSCE_URL: http://snsce:8080
      E2E_SNSCE_ADMIN_URL: http://snsce:8081
      E2E_COAP_URL: coap://snsce:5683
      E2E_DTLS_URL: coaps://snsce:5684
      E2E_CORE_URL: http://core:8090
      E2E_ACE_URL: coaps://core:5690/token
    depends_on: {snsce: *healthy}

  postgres:
    image: ${POSTGRES_IMAGE:-postgres:17}
    profiles: [replicas, e2e-replicas]
    entrypoint: [sh, -ec, '. /keys/env; POSTGRES_PASSWORD="$$PGPASSWORD" exec docker-entrypoint.sh postgres']
    environment: {POSTGRES_DB: sliceplane}
    volumes: [*keys, "postgres:/var/lib/postgresql/data"]
    # Over TCP, which it offers only once the database is made.
    healthcheck: {<<: *health, test: [CMD, pg_isready, -h, 127.0.0.1, -U, postgres]}
    depends_on: {keys: *done}

  nssf-1:
    <<: *nssf-replica
    ports: ["127.0.0.1:17777:7777", "127.0.0.1:17778:7778"]

  nssf-2:
    <<: *nssf-replica
    ports: ["127.0.0.1:27777:7777", "127.0.0.1:27778:7778"]

  snsce-1:
    <<: *snsce-replica
    ports: ["127.0.0.1:18080:8080", "127.0.0.1:18081:8081", "127.0.0.1:15683:5683/udp", "127.0.0.1:15684:5684/udp"]

  snsce-2:
    <<: *snsce-replica
    ports: ["127.0.0.1:28080:8080", "127.0.0.1:28081:8081", "127.0.0.1:25683:5683/udp", "127.0.0.1:25684:5684/udp"]

  # What is written through one replica is read through the other.
  e2e-replicas:
    <<: *e2e
    profiles: [e2e-replicas]
    environment:
      E2E_NSSF_URL: http://nssf-1:7777
      E2E_NSSF_ADMIN_URL: http://nssf-2:7778
      E2E_SNSCE_URL: http://snsce-1:8080
      E2E_SNSCE_ADMIN_URL: http://snsce-2:8081
      E2E_COAP_URL: coap://snsce-2:5683
      E2E_DTLS_URL: coaps://snsce-2:5684
      E2E_CORE_URL: http://core:8090
      E2E_ACE_URL: coaps://core:5690/token
    depends_on: {snsce-1: *healthy, snsce-2: *healthy}

volumes:
  keys:
  nssf:
  snsce:
  ursp:
  postgres:
