# Swaps Sliceplane's NSSF into the slicing tutorial of oai-cn5g-fed. In its folder docker-compose, with the image built:
#   docker compose -f docker-compose-slicing-basic-nrf.yaml -f PATH/TO/deploy/compose/oai.yaml up
services:
  oai-nssf:
    image: sliceplane
    command: [nssf, serve, --watch]
    privileged: false
    environment: {NSSF_CONFIG: /openair-nssf/etc/nssf_slice_config.yaml}
    healthcheck: {test: [CMD, nssf, health], interval: 10s}
    volumes: ["sliceplane:/state"]
volumes: {sliceplane: {}}
