"""A real Kubernetes API server on loopback. No kubelet, scheduler or controller runs, so no pod ever starts."""

import contextlib
import json
import os
import shutil
import ssl
import subprocess
import time

import httpx
import pytest

from testbed.processes import free_address
from tests.support.certificates import Authority

PROGRAMS = ("etcd", "kube-apiserver", "helm")
needs_kubernetes = pytest.mark.skipif(
    not all(map(shutil.which, PROGRAMS)), reason="install etcd, kubernetes-server and kubernetes-helm from conda-forge"
)


@contextlib.contextmanager
def running(log, program, flags):
    command = [program, *(f"--{name}={value}" for name, value in flags.items())]
    with log.open("wb") as output, subprocess.Popen(command, stdout=output, stderr=output) as child:
        try:
            yield child
        finally:
            child.kill()


class Cluster:
    def __init__(self, api, environment):
        self.api = api
        self._environment = environment

    def helm(self, *words):
        command = ["helm", *map(str, words)]
        return subprocess.run(command, capture_output=True, text=True, env=os.environ | self._environment, timeout=300)

    def create(self, path, body):
        response = self.api.post(path, json=body)
        assert response.status_code == 201, response.text

    def listed(self, group, namespace, kind):
        items = self.api.get(f"{group}/namespaces/{namespace}/{kind}").raise_for_status().json()["items"]
        return {item["metadata"]["name"]: item for item in items}


@contextlib.contextmanager
def api_server(folder):
    authority, address = Authority(folder / "pki"), free_address()
    cert, key = authority.issue("apiserver")
    etcd, peer = free_address().url(), free_address().url()
    (folder / "tokens.csv").write_text("secret,admin,1,system:masters\n")
    config = {
        "clusters": [
            {"name": "c", "cluster": {"server": f"https://{address}", "certificate-authority": str(authority.cert)}}
        ],
        "users": [{"name": "u", "user": {"token": "secret"}}],
        "contexts": [{"name": "c", "context": {"cluster": "c", "user": "u"}}],
        "current-context": "c",
    }
    (folder / "kubeconfig").write_text(json.dumps(config))
    (folder / "kubeconfig").chmod(0o600)
    etcd_flags = {
        "data-dir": folder / "etcd",
        "listen-client-urls": etcd,
        "advertise-client-urls": etcd,
        "listen-peer-urls": peer,
        "initial-advertise-peer-urls": peer,
        "initial-cluster": f"default={peer}",
        "unsafe-no-fsync": "true",
    }
    api_flags = {
        "etcd-servers": etcd,
        "bind-address": address.host,
        "advertise-address": address.host,
        "secure-port": address.port,
        "endpoint-reconciler-type": "none",
        "tls-cert-file": cert,
        "tls-private-key-file": key,
        "token-auth-file": folder / "tokens.csv",
        "service-account-issuer": "https://127.0.0.1",
        "service-account-key-file": cert,
        "service-account-signing-key-file": key,
        "service-cluster-ip-range": "10.0.0.0/24",
        "disable-admission-plugins": "ServiceAccount",
    }
    with (
        running(folder / "etcd.log", "etcd", etcd_flags),
        running(folder / "api.log", "kube-apiserver", api_flags) as child,
        httpx.Client(
            base_url=f"https://{address}",
            verify=ssl.create_default_context(cafile=authority.cert),
            headers={"authorization": "Bearer secret"},
            trust_env=False,
            timeout=60,
        ) as api,
    ):
        deadline = time.monotonic() + 180
        while not _is_ready(api):
            assert child.poll() is None and time.monotonic() < deadline, (folder / "api.log").read_text()[-3000:]
            time.sleep(0.2)
        yield Cluster(api, {"KUBECONFIG": str(folder / "kubeconfig"), "HELM_CACHE_HOME": str(folder / "helm")})


def _is_ready(api):
    try:
        return api.get("/readyz").status_code == 200
    except httpx.TransportError:
        return False
