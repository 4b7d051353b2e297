import ipaddress
import itertools
import os
import socket

import pytest

from tests.support.certificates import Authority
from tests.support.postgres import Postgres

_database_numbers = itertools.count()


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    """Fails a test that would resolve an outside name."""
    resolve = socket.getaddrinfo

    def guarded(host, *arguments, **options):
        name = host.decode() if isinstance(host, bytes) else host
        if name not in (None, "localhost") and not os.environ.get("E2E_NSSF_URL"):
            try:
                ipaddress.ip_address(name.partition("%")[0])
            except ValueError:
                pytest.fail(f"a test tried to resolve {name}")
        return resolve(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture
def postgres_url(postgres):
    """An empty database."""
    return postgres.create_database(f"test_{next(_database_numbers)}")


@pytest.fixture(params=["sqlite", "postgresql"])
def store_location(request, tmp_path):
    """Runs the test against each kind of store."""
    return tmp_path / "state.db" if request.param == "sqlite" else request.getfixturevalue("postgres_url")


@pytest.fixture
def authority(tmp_path):
    return Authority(tmp_path / "pki")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """With FAIL_ON_SKIP, a missing tool or file cannot turn a check off unnoticed."""
    report = yield
    peers = ("open5gs", "free5gc", "sdcore", "keycloak", "libcoap", "californium")  # which CI cannot install
    needs_a_peer = any(map(item.get_closest_marker, peers))
    if report.skipped and os.environ.get("FAIL_ON_SKIP") and not needs_a_peer:
        report.outcome, report.longrepr = "failed", f"skipped, and FAIL_ON_SKIP is set: {report.longrepr[2]}"
    return report
