"""The chart, installed on a real API server. Each pod's command then runs as a process, on what the server stored."""

import base64
import contextlib
import json
import re
from pathlib import Path

import httpx

from testbed.processes import Process, free_address
from tests.deploy.kubernetes import api_server, needs_kubernetes
from tests.support.commands import run
from tests.support.queries import target

CHART = Path(__file__).parents[2] / "deploy/helm/sliceplane"
CORE, APPS = "/api/v1", "/apis/apps/v1"
ALL_SERVERS = """\
plmns: [001-01]
areas:
  plant: {tacs: [000100]}
slices:
  factory: {snssai: 2-000001, areas: [plant]}
snsce:
  nef: {url: "${NEF_URL}"}
  auth: {issuer: testbed, jwks: "${NEF_URL}/jwks"}
  services:
    robots: {slices: [factory], traffic: {domains: [robots.example.com]}, ues: {robot-1: msisdn-15550100001}}
ursp:
  amf: {url: "${NEF_URL}"}
  auth: {issuer: testbed, jwks: "${NEF_URL}/jwks"}
  ues: {msisdn-15550100001: imsi-001010000000001}
"""
SERVICE_MONITORS = {
    "metadata": {"name": "servicemonitors.monitoring.coreos.com"},
    "spec": {
        "group": "monitoring.coreos.com",
        "scope": "Namespaced",
        "names": {"plural": "servicemonitors", "kind": "ServiceMonitor"},
        "versions": [
            {
                "name": "v1",
                "served": True,
                "storage": True,
                "schema": {"openAPIV3Schema": {"type": "object", "x-kubernetes-preserve-unknown-fields": True}},
            }
        ],
    },
}


def restricted_namespace(cluster, name):
    labels = {"pod-security.kubernetes.io/enforce": "restricted"}
    cluster.create(f"{CORE}/namespaces", {"metadata": {"name": name, "labels": labels}})


def install(cluster, namespace, *flags):
    done = cluster.helm("upgrade", "--install", "sliceplane", CHART, "--namespace", namespace, *flags)
    assert done.returncode == 0, done.stderr


def secrets_of(cluster, namespace):
    return {
        name: {key: base64.b64decode(value).decode() for key, value in secret["data"].items()}
        for name, secret in cluster.listed(CORE, namespace, "secrets").items()
    }


def variables_of(container, secrets):
    variables = {}
    for source in container.get("envFrom", []):
        variables |= secrets[source["secretRef"]["name"]]
    for entry in container["env"]:
        if reference := entry.get("valueFrom", {}).get("secretKeyRef"):
            variables[entry["name"]] = secrets[reference["name"]][reference["key"]]
        else:  # the one field that the chart refers to is the pod's address
            variables[entry["name"]] = re.sub(
                r"\$\((\w+)\)", lambda m: variables[m[1]], entry.get("value", "127.0.0.1")
            )
    return variables


@contextlib.contextmanager
def pod(cluster, namespace, server, folder):
    """Only the mounts' paths and the listening addresses are rewritten."""
    template = cluster.listed(APPS, namespace, "deployments")[f"sliceplane-{server}"]["spec"]["template"]
    cluster.create(f"{CORE}/namespaces/{namespace}/pods", template | {"metadata": {"generateName": "admitted-"}})
    [container], volumes = template["spec"]["containers"], {each["name"]: each for each in template["spec"]["volumes"]}
    variables = variables_of(container, secrets_of(cluster, namespace))
    for mount in container["volumeMounts"]:
        place = folder / server / mount["name"]
        place.mkdir(parents=True)
        if source := volumes[mount["name"]].get("configMap"):
            for name, text in cluster.listed(CORE, namespace, "configmaps")[source["name"]]["data"].items():
                (place / name).write_text(text)
        variables = {name: re.sub(f"^{mount['mountPath']}/", f"{place}/", text) for name, text in variables.items()}
    ports = {port["name"]: free_address() for port in container["ports"]}
    moved = {f"0.0.0.0:{port['containerPort']}": str(ports[port["name"]]) for port in container["ports"]}
    variables = {name: moved.get(text, text) for name, text in variables.items()}
    with Process(container["command"], ports["main"], folder / f"{server}.log", variables) as process:
        for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
            request = container[probe]["httpGet"]
            assert httpx.get(ports[request["port"]].url() + request["path"], trust_env=False).status_code == 200
        yield process, variables


@needs_kubernetes
def test_the_chart_installs_and_what_it_renders_serves(tmp_path, postgres_url):
    """One test, since the API server takes long to start."""
    with api_server(tmp_path) as cluster:
        assert cluster.helm("lint", "--strict", CHART).returncode == 0
        check_the_default_values(cluster, tmp_path / "defaults")
        check_replicas_of_every_server(cluster, tmp_path / "replicas", postgres_url)


def check_the_default_values(cluster, folder):
    restricted_namespace(cluster, "defaults")
    install(cluster, "defaults")
    assert list(cluster.listed(CORE, "defaults", "persistentvolumeclaims")) == ["sliceplane-nssf"]
    with pod(cluster, "defaults", "nssf", folder) as (nssf, variables):
        answer = httpx.get(nssf.url + target({"tac": "000001", "pdu": {"snssai": "1"}}), trust_env=False)
        assert answer.json()["nsiInformation"]["nsiId"] == "broadband-1"
        assert "broadband" in run("nssf", "status", environment=variables).stdout
        assert "engine=granian" in nssf.output()
        assert "WARNING" not in nssf.output()
    install(cluster, "defaults", "--set=nssf.service.name=open5gs-nssf")
    assert secrets_of(cluster, "defaults")["sliceplane-admin"] == {"token": variables["NSSF_ADMIN_TOKEN"]}
    assert "open5gs-nssf" in cluster.listed(CORE, "defaults", "services")
    refused = cluster.helm("upgrade", "sliceplane", CHART, "--namespace=defaults", "--set=nssf.replicas=2")
    assert "set postgresql.existingSecret" in refused.stderr


def check_replicas_of_every_server(cluster, folder, postgres_url):
    restricted_namespace(cluster, "replicas")
    cluster.create("/apis/apiextensions.k8s.io/v1/customresourcedefinitions", SERVICE_MONITORS)
    own = {"database": {"url": postgres_url}, "admin": {"token": "ours"}, "peers": {"NEF_URL": free_address().url()}}
    for name, content in own.items():
        cluster.create(f"{CORE}/namespaces/replicas/secrets", {"metadata": {"name": name}, "stringData": content})
    values = {
        "networkFile": ALL_SERVERS,
        "postgresql": {"existingSecret": "database"},
        "adminToken": {"existingSecret": "admin"},
        "envFromSecrets": ["peers"],
        "mountedSecrets": ["peers"],
        "serviceMonitor": {"enabled": True},
        "nssf": {"replicas": 2},
        "ursp": {"enabled": True},
        "snsce": {"enabled": True, "replicas": 2, "coap": {"enabled": True, "type": "LoadBalancer"}},
    }
    folder.mkdir()
    (folder / "values.json").write_text(json.dumps(values))
    install(cluster, "replicas", "--values", folder / "values.json")

    assert not cluster.listed(CORE, "replicas", "persistentvolumeclaims")
    budgets = cluster.listed("/apis/policy/v1", "replicas", "poddisruptionbudgets")
    assert list(budgets) == ["sliceplane-nssf", "sliceplane-snsce"]
    coap = cluster.listed(CORE, "replicas", "services")["sliceplane-snsce-coap"]["spec"]
    assert (coap["sessionAffinity"], {port["protocol"] for port in coap["ports"]}) == ("ClientIP", {"UDP"})
    [monitor] = cluster.listed("/apis/monitoring.coreos.com/v1", "replicas", "servicemonitors").values()
    assert monitor["spec"]["endpoints"][0]["authorization"]["credentials"] == {"name": "admin", "key": "token"}
    for server in ("nssf", "snsce", "ursp"):
        with pod(cluster, "replicas", server, folder) as (_, variables):
            assert variables[f"{server.upper()}_STORE"] == postgres_url
            assert run(server, "reload", environment=variables).returncode == 0
