"""The flags and variables that override the file, reloads, and the commands that reach a running server."""

import json
import re

import click
import httpx
import pytest
from click.testing import CliRunner

from nssf.cli.definition import NSSF
from testbed.processes import Process, free_address
from tests.support.commands import run
from tests.support.nssf import Nssf
from tests.support.queries import AMF
from tests.support.waiting import eventually

SMALL = "plmns: [001-01]\nslices:\n  broadband: {snssai: 1}\n"
GAUGE = "nssf_config_last_reload_successful"


def serve(path, folder, address, *flags, **variables):
    return Process(["nssf", "serve", "-c", path, *flags], address, folder / "log", variables)


def slice_names(admin):
    return [each["name"] for each in httpx.get(f"{admin}/admin/v1/status", trust_env=False).json()["slices"]]


def test_a_flag_wins_over_a_variable_and_both_over_the_file(tmp_path):
    path, address, admin = tmp_path / "network.yaml", free_address(), free_address()
    path.write_text(SMALL + 'nssf: {listen: "127.0.0.1:1", admin: {listen: "127.0.0.1:2", token: "${UNSET}"}}\n')
    (tmp_path / "token").write_text("secret\n")
    variables = {
        "NSSF_LISTEN": "127.0.0.1:3",
        "NSSF_ADMIN_LISTEN": str(admin),
        "NSSF_ADMIN_TOKEN_FILE": str(tmp_path / "token"),
        "NSSF_STORE": str(tmp_path / "elsewhere.db"),
        "NSSF_PLMN": "999-70,208-93",
        "NSSF_LOG_FORMAT": "json",
    }
    with serve(path, tmp_path, address, "--listen", address, **variables) as nssf:
        # There is no network.yaml here: the address and the token are enough.
        status = json.loads(run("nssf", "status", "--json", environment=variables, cwd="/").stdout)
        assert (status["plmns"], status["store"]) == (["999-70", "208-93"], str(tmp_path / "elsewhere.db"))
        refused = run("nssf", "status", "--admin-listen", admin, cwd="/")
        assert refused.returncode == 1
        assert "NSSF_ADMIN_TOKEN" in refused.stderr
        assert run("nssf", "health", "--listen", address, cwd="/").returncode == 0
        assert run("nssf", "health", "--admin-listen", admin, cwd="/").returncode == 0
    assert all(json.loads(line)["level"] for line in nssf.output().splitlines())
    assert not (tmp_path / "nssf.db").exists()
    assert run("nssf", "health", "--listen", address, cwd="/").returncode == 1


@pytest.mark.parametrize(
    ("flags", "variables", "error"),
    [
        (["--listen", "7777"], {}, "error: --listen: nssf.listen: '7777' is not an address and port"),
        ([], {"NSSF_ENGINE": "nginx"}, "error: NSSF_ENGINE: nssf.engine: 'nginx' is not a choice"),
        ([], {"NSSF_STORE_FILE": "absent"}, "error: cannot read absent, which NSSF_STORE_FILE names"),
        (["--admin-listen", "0.0.0.0:7778"], {}, "error: --admin-listen: nssf.admin.listen: is not on loopback"),
    ],
)
def test_a_bad_override_is_named_in_place_of_a_line(tmp_path, flags, variables, error):
    (tmp_path / "other.yaml").write_text(SMALL)
    result = run("nssf", "check", *flags, environment=variables | {"NSSF_CONFIG": "other.yaml"}, cwd=tmp_path)
    assert result.returncode == 2
    assert error in result.stderr


@pytest.mark.parametrize(
    ("section", "variables", "existing", "expected"),
    [
        ("{}", {}, False, "state/nssf.db"),
        ("{}", {}, True, "config/nssf.db"),
        ("{store: own.db}", {}, False, "state/own.db"),
        ("{}", {"NSSF_STORE": "here.db"}, False, "here.db"),
        ('{store: "${NSSF_STORE}"}', {"NSSF_STORE": "nssf.db"}, True, "config/nssf.db"),
    ],
)
def test_only_a_new_store_moves_to_the_state_folder(tmp_path, monkeypatch, section, variables, existing, expected):

    (tmp_path / "config").mkdir()
    (tmp_path / "config/network.yaml").write_text(f"{SMALL}nssf: {section}\n")
    if existing:
        (tmp_path / "config/nssf.db").touch()
    monkeypatch.chdir(tmp_path)
    command = click.command()(NSSF.options()(lambda path, overrides: print(NSSF.load(path, overrides).file.nssf.store)))
    environment = variables | {"SLICEPLANE_STATE_DIR": str(tmp_path / "state")}
    assert CliRunner().invoke(command, "-c config/network.yaml", env=environment).output == f"{tmp_path / expected}\n"


async def test_a_rejected_reload_is_shown_and_the_commands_still_reach_the_server(tmp_path):
    with Nssf(tmp_path) as nssf:
        assert nssf.metric(GAUGE) == 1
        admin = nssf.network["nssf"]["admin"]["listen"]
        nssf.path.write_text(f"slices: [\nnssf:\n  listen: {nssf.address}\n  admin:\n    listen: {admin}\n  x: [\n")
        rejected = run("nssf", "reload", "-c", nssf.path)
        assert rejected.returncode == 2
        assert "is not valid YAML" in rejected.stderr
        assert nssf.metric(GAUGE) == 0
        status = run("nssf", "status", "-c", nssf.path).stdout
        assert "REJECTED" in status
        assert "is not valid YAML" in status
        assert run("nssf", "health", "-c", nssf.path).returncode == 0

        nssf.network["slices"]["added"] = {"snssai": "99"}
        nssf.save()
        assert run("nssf", "reload", "-c", nssf.path).stdout == f"reloaded {nssf.path}\n"
        assert nssf.metric(GAUGE) == 1
        assert "added" in slice_names(nssf.admin_url)


async def test_watch_follows_edits_and_the_symlink_swap_of_kubernetes(tmp_path):
    mount, address, admin = tmp_path / "mount", free_address(), free_address()

    def publish(version, text):
        """As the kubelet's atomic writer does."""
        (mount / version).mkdir(parents=True)
        (mount / version / "network.yaml").write_text(text)
        (mount / "..data_tmp").symlink_to(version)
        (mount / "..data_tmp").rename(mount / "..data")

    publish("..1", SMALL)
    (mount / "network.yaml").symlink_to("..data/network.yaml")
    flags = "--watch", "--listen", address, "--admin-listen", admin, "--store", tmp_path / "nssf.db"
    with serve(mount / "network.yaml", tmp_path, address, *flags) as nssf:
        publish("..2", SMALL + "  second: {snssai: 2}\n")
        await eventually(lambda: "second" in slice_names(admin.url()))
        (mount / "network.yaml").write_text("slices: [")
        await eventually(lambda: "not reloaded" in nssf.output())
        assert "second" in slice_names(admin.url())
        (mount / "network.yaml").write_text(SMALL + "  third: {snssai: 3}\n")
        await eventually(lambda: "third" in slice_names(admin.url()))
        assert nssf.stop() == 0
    assert nssf.output().count("audit: reloaded") == 2


def test_the_status_says_who_has_asked_and_when(tmp_path):
    with Nssf(tmp_path) as nssf:
        assert "No consumer has sent a query" in run("nssf", "status", "-c", nssf.path).stdout
        nssf.select(tac="000001", pdu={"snssai": "1"})
        status = run("nssf", "status", "-c", nssf.path).stdout
    assert "No consumer" not in status
    assert re.search(rf"^{AMF} +AMF +1 +\d{{4}}-\d\d-\d\dT[\d:]+Z$", status, re.MULTILINE)


def test_backup_takes_no_other_override_for_the_store(tmp_path):
    with Nssf(tmp_path) as nssf:
        variables = {"NSSF_ADMIN_LISTEN": "127.0.0.1:7", "NSSF_LOG_FORMAT": "json"}
        done = run("nssf", "backup", "-c", nssf.path, tmp_path / "copy.db", environment=variables)
    assert (done.returncode, (tmp_path / "copy.db").exists()) == (0, True), done.stderr
