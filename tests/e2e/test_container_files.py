"""What can be known of the images and the services without a container engine."""

import shutil
import subprocess
import tomllib

import pytest
import yaml

from tests.e2e.files import ROOT, SERVICES, copied, instructions, mounts, published

OURS = {name: service for name, service in SERVICES.items() if "build" in service}


def installed_compose():
    for command in (["docker-compose"], ["docker", "compose"]):
        if shutil.which(command[0]) and subprocess.run([*command, "version"], capture_output=True).returncode == 0:
            return command
    pytest.skip("neither docker-compose nor docker compose is installed")


def test_compose_accepts_the_file():
    profiles = {f"--profile={profile}" for service in SERVICES.values() for profile in service.get("profiles", [])}
    command = [*installed_compose(), "-f", ROOT / "compose.yaml", *profiles, "config"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert yaml.safe_load(done.stdout)["services"].keys() == SERVICES.keys()


def test_a_profile_holds_all_that_its_services_depend_on():
    for name, service in SERVICES.items():
        for other in service.get("depends_on", {}):
            if "profiles" in SERVICES[other]:
                assert set(service["profiles"]) <= set(SERVICES[other]["profiles"]), f"{name} needs {other}"


def test_ports_are_published_on_loopback_and_once():
    ports = [entry for service in SERVICES.values() for entry in published(service)]
    assert {host for host, *_ in ports} == {"127.0.0.1"}
    assert len({(port, protocol) for _, port, _, protocol in ports}) == len(ports)
    assert not [name for name, service in SERVICES.items() if "network_mode" in service]


@pytest.mark.parametrize("name", OURS)
def test_a_service_is_not_root_and_owns_its_volumes(name):
    steps = instructions(OURS[name]["build"]["target"])
    *_, user = (argument for word, argument in steps if word == "USER")
    assert int(user) > 0
    assert not OURS[name].keys() & {"user", "privileged", "cap_add"}
    [owned] = (argument.partition(f"--owner {user} ")[2].split() for word, argument in steps if "--owner" in argument)
    for target, source in mounts(OURS[name]).items():
        assert (ROOT / source).is_file() if source.startswith(".") else target in owned


def test_what_the_dockerfile_copies_exists_and_is_not_ignored():
    sources = {source for stage in ("build-e2e", "e2e", "runtime") for source in copied(stage)}
    everything, *patterns = (line for line in (ROOT / ".dockerignore").read_text().splitlines() if line[:1] != "#")
    assert [source for source in sources if not (ROOT / source).exists()] == []
    assert (everything, {pattern[1:] for pattern in patterns if pattern.startswith("!")}) == ("*", sources)


def test_the_dockerfile_copies_all_that_the_wheel_is_built_from():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    assert set(copied("build")) >= {*packages, project["project"]["readme"], "pyproject.toml", "LICENSE"}
