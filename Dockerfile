# One image with every command: nssf, snsce, ursp and testbed. The stage `e2e` adds the end-to-end tests.

ARG BASE_IMAGE=python:3.13-slim

FROM ${BASE_IMAGE} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /src
COPY constraints.txt pyproject.toml README.md LICENSE ./
COPY shared shared
COPY nssf nssf
COPY snsce snsce
COPY ursp ursp
COPY testbed testbed
RUN python -m venv /opt/sliceplane && /opt/sliceplane/bin/pip install --quiet --constraint constraints.txt .

FROM build AS build-e2e
RUN /opt/sliceplane/bin/pip install --quiet --constraint constraints.txt pytest pytest-asyncio

FROM ${BASE_IMAGE} AS base
# A new volume takes its mode from the folder that it is mounted on, so any user ID can write there.
RUN useradd --uid 10001 --user-group sliceplane && install --directory --owner 10001 --mode 1777 /state /keys
ENV PATH=/opt/sliceplane/bin:$PATH SLICEPLANE_STATE_DIR=/state
USER 10001

FROM base AS e2e
COPY --from=build-e2e /opt/sliceplane /opt/sliceplane
WORKDIR /src
COPY pyproject.toml ./
COPY tests tests
CMD ["pytest", "-p", "no:cacheprovider", "tests/e2e"]

FROM base AS runtime
COPY --from=build /opt/sliceplane /opt/sliceplane
# The commands read network.yaml from here unless they are given another. Mount yours over this starter.
WORKDIR /etc/sliceplane
COPY nssf/cli/starter.yaml network.yaml
VOLUME /state
CMD ["testbed", "demo"]
