# One image with all three commands: nssf, snsce and testbed. The stage `e2e` adds the end-to-end tests.

FROM python:3.13-slim AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /src
COPY constraints.txt pyproject.toml README.md LICENSE ./
COPY shared shared
COPY nssf nssf
COPY snsce snsce
COPY testbed testbed
RUN python -m venv /opt/sliceplane && /opt/sliceplane/bin/pip install --constraint constraints.txt .

FROM build AS build-e2e
RUN /opt/sliceplane/bin/pip install --constraint constraints.txt '.[test]'

FROM python:3.13-slim AS base
# A new volume takes its owner from the folder that it is mounted on.
RUN useradd --uid 10001 --user-group sliceplane && install --directory --owner 10001 /state /keys
ENV PATH=/opt/sliceplane/bin:$PATH
USER 10001

FROM base AS e2e
COPY --from=build-e2e /opt/sliceplane /opt/sliceplane
WORKDIR /src
COPY pyproject.toml ./
COPY tests tests
CMD ["pytest", "-p", "no:cacheprovider", "tests/e2e"]

FROM base AS runtime
COPY --from=build /opt/sliceplane /opt/sliceplane
# The commands read network.yaml from here unless they are given another.
WORKDIR /etc/sliceplane
CMD ["testbed", "demo"]
