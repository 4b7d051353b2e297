# Swaps Sliceplane's NSSF into herlesupreeth/docker_open5gs. In that checkout, with the image built:
#   docker compose -f sa-deploy.yaml -f PATH/TO/deploy/compose/open5gs.yaml up
services:
  nssf:
    image: sliceplane
    command: [nssf, serve, --watch]
    environment: {NSSF_CONFIG: /mnt/nssf/nssf.yaml, NSSF_PLMN: "${MCC}-${MNC}"}
    healthcheck: {test: [CMD, nssf, health], interval: 10s}
    volumes: ["sliceplane:/state"]
volumes: {sliceplane: {}}
