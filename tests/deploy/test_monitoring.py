"""The alert rules and the dashboard, against promtool and a real Prometheus. Grafana itself is not run."""

import contextlib
import json
import re
import shutil
import subprocess
from pathlib import Path

import httpx
import pytest
import yaml

from testbed.demo.clients import open_clients
from testbed.demo.scenarios import run_scenarios
from testbed.demo.servers import running
from testbed.processes import Process, free_address
from tests.support.waiting import eventually
from tools.reference.metrics import declared_metrics

FOLDER = Path(__file__).parents[2] / "deploy/monitoring"
needs_prometheus = pytest.mark.skipif(not shutil.which("promtool"), reason="install prometheus")


@needs_prometheus
def test_the_alert_rules_pass_their_tests():
    done = subprocess.run(["promtool", "test", "rules", "alerts.test.yaml"], cwd=FOLDER, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_alert_rules_name_only_metrics_that_exist():
    [group] = yaml.safe_load((FOLDER / "alerts.yaml").read_text())["groups"]
    expressions = " ".join(rule["expr"] for rule in group["rules"]).replace("(nssf|snsce|ursp)_", "nssf_")
    named = set(re.findall(r"\b(?:nssf|snsce|ursp)_\w+", expressions))
    assert len(named) > 10
    assert named <= {name for metrics in declared_metrics().values() for name, *_ in metrics}


@needs_prometheus
async def test_every_query_of_the_dashboard_has_data_from_the_demo(tmp_path):
    panels = json.loads((FOLDER / "dashboard.json").read_text())["panels"]
    queries = [each["expr"].replace("$__rate_interval", "5m") for panel in panels for each in panel.get("targets", [])]
    address, ursp, ursp_admin = free_address(), free_address(), free_address()

    async def result(query):
        try:
            answer = await http.get(f"{address.url()}/api/v1/query", params={"query": query})
        except httpx.TransportError:
            return []
        assert answer.status_code in (200, 503), answer.text
        return answer.json()["data"]["result"] if answer.is_success else []

    async def every_query_has_data():
        queries[:] = [query for query in queries if not await result(query)]
        return not queries

    async with running(usual_ports=False) as servers, httpx.AsyncClient(trust_env=False) as http:
        at = servers.endpoints
        targets = {"nssf": at.nssf_admin, "snsce": at.snsce_admin, "ursp": ursp_admin.url()}
        jobs = [
            {"job_name": job, "static_configs": [{"targets": [url.removeprefix("http://")]}]}
            for job, url in targets.items()
        ]
        (tmp_path / "config").write_text(json.dumps({"global": {"scrape_interval": "1s"}, "scrape_configs": jobs}))
        flags = [f"--config.file={tmp_path}/config", f"--storage.tsdb.path={tmp_path}/data"]
        ursp_command = ["ursp", "serve", "-c", servers.file, "--listen", ursp, "--admin-listen", ursp_admin]
        with (
            subprocess.Popen(["prometheus", *flags, f"--web.listen-address={address}"]) as prometheus,
            contextlib.ExitStack() as stack,
        ):
            stack.callback(prometheus.kill)
            stack.enter_context(Process(ursp_command, ursp, tmp_path / "ursp.log"))
            async with open_clients(at) as clients:
                await run_scenarios(clients)
            assert len(queries) > 15
            with contextlib.suppress(AssertionError):
                await eventually(every_query_has_data)
            assert queries == []

            declared = {name for metrics in declared_metrics().values() for name, *_ in metrics}
            scraped = await result('group by (__name__) ({__name__=~"(nssf|snsce|ursp)_.*"})')
            names = {re.sub("_(bucket|count|sum)$", "", each["metric"]["__name__"]) for each in scraped}
            assert {name for name in names if not name.endswith("_created")} <= declared
