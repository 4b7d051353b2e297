"""Open5GS's NSSF, started as the peer that ours is measured beside."""

import contextlib
import os
import socket
import subprocess
from collections.abc import Iterator
from pathlib import Path

import yaml

from shared.errors import Failure
from testbed.bench.harness import BenchHarness, wait_until
from testbed.bench.workloads import NRF, PLMN
from testbed.processes import free_address


@contextlib.contextmanager
def open5gs_nssf(harness: BenchHarness, programs: Path) -> Iterator[tuple[str, int]]:
    """Its URL and its process ID. It has the slice 1, and its own NRF is a loopback port where nothing listens."""
    address, program = free_address(), programs / "open5gs-nssfd"
    client = {"nrf": [{"uri": free_address().url()}], "nsi": [{"uri": NRF, "s_nssai": {"sst": 1}}]}
    sbi = {"server": [{"address": address.host, "port": address.port}], "client": client}
    settings = {"logger": {"level": "error"}, "global": {}, "nssf": {"serving": [{"plmn_id": PLMN}], "sbi": sbi}}
    path, log = harness.folder / "open5gs.yaml", harness.folder / "open5gs.log"
    path.write_text(yaml.safe_dump(settings))
    with log.open("wb") as output, harness.on_the_server_core():
        try:
            child = subprocess.Popen(
                [program, "-c", path], stdout=output, stderr=output, env=os.environ | {"no_proxy": "*"}
            )
        except OSError as error:
            raise Failure(f"cannot run {program}: {error.strerror}") from None

    def is_listening() -> bool:
        if child.poll() is not None:
            raise Failure(f"{program} ended:\n{log.read_text(errors='replace')[-3000:]}")
        with socket.socket() as probe:
            return probe.connect_ex(address) == 0

    try:
        wait_until(is_listening)
        yield address.url(), child.pid
    finally:
        child.kill()
        child.wait()
