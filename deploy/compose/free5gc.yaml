# Swaps Sliceplane's NSSF into free5gc/free5gc-compose. In that checkout, with the image built:
#   docker compose -f docker-compose.yaml -f PATH/TO/deploy/compose/free5gc.yaml up
services:
  free5gc-nssf:
    image: sliceplane
    command: [nssf, serve, --watch]
    working_dir: /free5gc
    environment: {NSSF_CONFIG: config/nssfcfg.yaml}
    healthcheck: {test: [CMD, nssf, health], interval: 10s}
    volumes: ["sliceplane:/state"]
volumes: {sliceplane: {}}
