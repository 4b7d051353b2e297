import json

import httpx
import jsonschema
import pytest
import yaml
from click.testing import CliRunner

from nssf.cli import main
from testbed.processes import free_address
from tests.support.commands import run
from tests.support.nssf import Nssf, refusal
from tests.support.queries import AMF, target

REGISTRATION = ["--tai", "001-01-000001", "--requested", "1,2-000001,2", "--subscribed", "1,2-000001", "--default", "1"]


def nssf_command(*words):
    return CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)


def test_explain_gives_each_slice_its_rule(nssf):
    lines = nssf_command("explain", "-c", nssf.path, *REGISTRATION).stdout.splitlines()
    assert [" ".join(line.split()) for line in lines] == [
        "registration in TA 001-01-000001 (city): 200",
        "1 allowed 1 (broadband) is available in TA 001-01-000001",
        "2-000001 rejected in the TA 2-000001 (factory) is not offered in TA 001-01-000001; it is offered in plant",
        "2 rejected in the PLMN 2 is not configured; 2-000000 is (an SD of 000000 is not the same as no SD)",
        "AMF set: 001-01-02-001",
        "configured NSSAI: 1, 2-000001",
    ]


@pytest.mark.parametrize("style", [{}, {"style": "brackets"}, {"style": "raw"}])
@pytest.mark.parametrize(
    "line", ["{}", '[INFO] | 200 | GET "http://127.0.0.14:7777{}" 1ms', "GET [{}] (nnssf-build.c:12)"]
)
def test_explain_reads_a_pasted_url_and_renders_the_servers_answer(nssf, style, line):
    ask = {"tac": "000100", "registration": {"requested": ["1-010203", "2-000001"]}}
    done = nssf_command("explain", "-c", nssf.path, "--json", line.format(target(ask | style)))
    assert json.loads(done.stdout)["answer"] == nssf.select(**ask).json()


def test_only_live_explain_knows_the_state(nssf):
    nssf.report({1: ["4"]})

    def first(*more):
        return json.loads(nssf_command("explain", "-c", nssf.path, "--json", *REGISTRATION, *more).stdout)["slices"][0]

    assert first()["rule"] == "granted"
    assert (first("--live")["rule"], first("--live")["availableIn"][:2]) == ("no-amf", ["city", "plant"])
    assert "available in: city, plant" in nssf_command("explain", "-c", nssf.path, "--live", *REGISTRATION).stdout


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        (["explain", "--tai", "001-01-100", "--requested", "1"], 2, "000100 if it is hex, or 000064 if it is decimal"),
        (["explain"], 2, "--requested: names no slice"),
        (["explain", "nf-type=AMF"], 1, "the NSSF would answer 400 MANDATORY_QUERY_PARAM_MISSING"),
        (["disable", "factroy"], 1, "did you mean factory (2-000001)?"),
        (["disable", "--instance", "factory"], 1, "no instance named 'factory'"),
        (["drop-report", AMF], 1, "there is no report from"),
        (["init"], 1, "exists, and was left as it is"),
    ],
)
def test_mistakes_get_a_message(nssf, words, code, message):
    done = nssf_command(*words, "-c", nssf.path)
    assert (done.exit_code, message in done.stderr) == (code, True), done.stderr


def test_disable_enable_status_and_drop_report(nssf):
    def output(*words):
        return " ".join(nssf_command(*words, "-c", nssf.path).stdout.split())

    nssf.report({1: ["1"]})
    assert output("disable", "factory") == "slice factory (2-000001) is now disabled; its alternative is broadband (1)"
    assert output("disable", "2-000001").startswith("slice factory (2-000001) was already disabled")
    assert output("disable", "video-1").startswith("instance video-1 is now disabled slice video (1-010203) has no")
    assert "video-1 (disabled) factory 2-000001 disabled" in output("status")
    assert f"{AMF} 001-01-02-001 1 broadband" in output("status")
    assert 'audit: disabled by="operator at 127.0.0.1" slice=factory' in nssf.output()
    assert output("enable", "factory") == "slice factory (2-000001) is now enabled"
    output("drop-report", AMF.upper())
    assert json.loads(output("status", "--json"))["amfs"] == []


def test_what_init_writes_fits_the_schema_and_serves(tmp_path):
    nssf_command("init", "-c", tmp_path / "first.yaml")
    network = yaml.load((tmp_path / "first.yaml").read_text(), yaml.BaseLoader)
    jsonschema.validate(network, json.loads(nssf_command("schema").stdout))
    with Nssf(tmp_path, network) as nssf:
        assert nssf.allowed(0x100, "1", "2-000001")["allowed"] == ["1", "2-000001"]
    done = run("nssf", "status", "-c", nssf.path)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "is the NSSF running" in done.stderr


@pytest.mark.parametrize(
    "headers", [{"origin": "https://other.example"}, {"host": "rebound.example"}, {"sec-fetch-site": "cross-site"}]
)
def test_a_page_from_another_origin_cannot_disable(nssf, headers):
    assert refusal(nssf.admin.post("/admin/v1/disable", json={"name": "video"}, headers=headers)) == (
        403,
        "NOT_AUTHORIZED",
    )
    assert nssf.allowed(1, "1-010203")


def test_the_admin_api_is_not_on_the_main_port_nor_for_another_instance(nssf):
    assert nssf.http.post("/admin/v1/disable", json={"name": "video"}).status_code == 400
    assert nssf.admin.get("/admin/v1/status", headers={"sliceplane-instance": AMF}).status_code == 409


def test_an_admin_token_is_required_and_sent(tmp_path):
    address = free_address()
    with Nssf(tmp_path, admin={"listen": str(address), "token": "s3cret"}) as nssf:
        assert httpx.get(f"{address.url()}/metrics", trust_env=False).status_code == 401
        assert nssf_command("disable", "-c", nssf.path, "video").exit_code == 0
        assert "s3cret" not in nssf.output()


@pytest.mark.parametrize("where", [[], ["--live"]])
def test_explain_takes_the_names_of_slices(nssf, where):
    command = ["explain", "-c", nssf.path, *where, "--tai", "001-01-000100", "--requested"]
    assert "2-000001 (factory) is available" in nssf_command(*command, "factory,1").stdout
    assert "or name a slice: broadband, video" in nssf_command(*command, "factroy").stderr
