"""The manual's commands for Keycloak, run against a real one."""

import os
import re
import subprocess
import sys
import time
from pathlib import Path

import httpx
import pytest

from testbed.processes import free_address
from tests.support.snsce import FACTORY, adaptation, on
from tests.support.waiting import eventually

HOME = os.environ.get("KEYCLOAK_HOME")
PAGE = Path(__file__).parents[2] / "docs/guides/identity-providers.md"
pytestmark = [pytest.mark.keycloak, pytest.mark.skipif(not HOME, reason="set KEYCLOAK_HOME")]


@pytest.fixture
def keycloak(tmp_path):
    address, log = free_address(), tmp_path / "keycloak.log"
    command = [
        f"{HOME}/bin/kc.sh",
        "start-dev",
        "--db=dev-mem",
        f"--http-host={address.host}",
        f"--http-port={address.port}",
    ]
    admin = {"KC_BOOTSTRAP_ADMIN_USERNAME": "admin", "KC_BOOTSTRAP_ADMIN_PASSWORD": "admin"}
    with (
        log.open("wb") as output,
        subprocess.Popen(command, stdout=output, stderr=output, env=os.environ | admin) as child,
    ):
        try:
            deadline = time.monotonic() + 600
            while "Listening on" not in log.read_text():
                assert child.poll() is None and time.monotonic() < deadline, log.read_text()
                time.sleep(0.5)
            yield address.url()
        finally:
            child.terminate()


async def test_the_page_gives_tokens_that_move_a_device(keycloak, start, tmp_path):
    realm = f"{keycloak}/realms/plant"
    scope_map = {"realm_access.roles": {"supervisor": "snsce:cameras"}}
    server = start(auth={"issuer": realm, "jwks": None, "scope_map": scope_map})
    environment = os.environ | {
        "PATH": f"{HOME}/bin:{Path(sys.executable).parent}:{os.environ['PATH']}",
        "KC_OPTS": f"-Duser.home={tmp_path}",
        "KEYCLOAK": keycloak,
        "SNSCE_URL": server.url,
        "SNSCE_SECRET": "secret",
    }

    def shell(script):
        done = subprocess.run(["sh", "-ec", script], env=environment, capture_output=True, text=True, timeout=300)
        assert done.returncode == 0, done.stdout + done.stderr

    def with_a_new_token():
        form = {"grant_type": "client_credentials"}
        granted = httpx.post(
            f"{realm}/protocol/openid-connect/token", data=form, auth=("planner", "secret"), trust_env=False
        )
        return {"scope": None, "headers": {"authorization": f"Bearer {granted.json()['access_token']}"}}

    shell('kcadm.sh config credentials --server "$KEYCLOAK" --realm master --user admin --password admin')
    shell("\n".join(re.findall(r"^```sh\n(.*?)^```", PAGE.read_text(), re.MULTILINE | re.DOTALL)))
    assert server.guidance() == on(FACTORY, 1)
    assert server.get(None, "cameras", **with_a_new_token()).status_code == 403

    shell("""
        kcadm.sh create roles -r plant -s name=supervisor
        kcadm.sh add-roles -r plant --uusername service-account-planner --rolename supervisor
        client=$(kcadm.sh get clients -r plant -q clientId=planner --fields id --format csv --noquotes)
        roles=$(kcadm.sh get client-scopes -r plant --fields id,name --format csv --noquotes | sed -n 's/,roles$//p')
        kcadm.sh update "clients/$client/default-client-scopes/$roles" -r plant
        kcadm.sh create components -r plant -s name=rotated -s providerId=rsa-generated \
          -s providerType=org.keycloak.keys.KeyProvider -s 'config.priority=["200"]'
    """)
    rotated = with_a_new_token()
    await eventually(lambda: server.get(None, "cameras", **rotated).status_code == 200)
    assert server.put("two", adaptation(FACTORY, 2), **rotated).status_code == 200
