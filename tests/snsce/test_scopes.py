"""Each narrow scope has its own configuration IDs, and its own share of the quota."""

import contextlib
import sqlite3
from pathlib import Path

from shared.wire.identifiers import Snssai
from snsce.rules.assignments import UeAssignments
from snsce.rules.identifiers import name_to_read, summaries
from snsce.rules.records import Configuration, SliceRequest
from snsce.rules.rights import Sender, qualified
from snsce.rules.services import ServiceTraffic, ValService
from snsce.wire.seal import TargetUe
from tests.support.snsce import BROADBAND, FACTORY, adaptation, on, refusal

ONE, TWO, LINE = ({"scope": f"snsce:robots:{name}"} for name in ("ue:robot-1", "ue:robot-2", "group:line-a"))


def test_devices_can_use_the_same_id(server):
    assert server.put("default", adaptation(FACTORY, 1), **ONE).json()["configurationId"] == "default"
    assert refusal(server.get("default", **TWO)) == (404, "RESOURCE_NOT_FOUND")
    assert refusal(server.delete("default", **TWO)) == (404, "RESOURCE_NOT_FOUND")
    assert server.names() == ["default"]
    assert server.put("default", adaptation(BROADBAND, 2), **TWO).status_code == 200
    assert server.guidance() == on(FACTORY, 1) + on(BROADBAND, 2)
    assert [server.get("default", **who).json()["requestedSlice"] for who in (ONE, TWO)] == [FACTORY, BROADBAND]
    assert server.names(**ONE) == server.names(**TWO) == ["default"]

    listed = [(entry["configurationId"], entry["owner"]) for entry in server.get().json()]
    assert listed == [("default@ue:robot-2", "ue:robot-2"), ("default@ue:robot-1", "ue:robot-1")]
    assert refusal(server.delete("default")) == (409, "AMBIGUOUS_ID")
    assert refusal(server.put("default@ue:robot-1", adaptation(FACTORY, 3))) == (403, "MODIFICATION_NOT_ALLOWED")
    assert refusal(server.delete("default@ue:robot-1", **TWO)) == (404, "RESOURCE_NOT_FOUND")
    assert server.delete("default@ue:robot-1").status_code == 204
    assert server.guidance() == on(BROADBAND, 2)
    assert server.delete("default").status_code == 204


def test_a_wider_scope_does_not_replace_anothers_configuration(server):
    server.put("default", adaptation(FACTORY, 1), **ONE)
    server.put("default", adaptation(BROADBAND, 2), **LINE)
    server.put("default", adaptation(BROADBAND, 3))
    assert server.guidance() == on(FACTORY, 1) + on(BROADBAND, 2, 3)
    assert server.names(**LINE) == ["default", "default@ue:robot-1"]
    assert [server.delete("default", **who).status_code for who in ({}, LINE)] == [204, 204]
    assert server.guidance() == on(FACTORY, 1)


def test_the_service_replaces_a_devices_configuration_for_the_same_ues(server):
    server.put("robot-1", adaptation(FACTORY, 1), **ONE)
    server.put("robot-1", adaptation(BROADBAND, 1))
    assert (server.names(), server.get("robot-1", **ONE).json()["requestedSlice"]) == (["robot-1"], BROADBAND)


def test_each_scope_has_its_own_ss_nsa(server):
    for who, ue in (({}, "robot-3"), (ONE, "robot-1"), (TWO, "robot-2")):
        body = {"valServiceId": "robots", "valTgtUeIds": [ue]}
        assert server.request("POST", "/ss-nsa/v1/request", body, **who).status_code == 204
    assert server.delete("ss-nsa", **ONE).status_code == 204
    assert server.guidance() == on(FACTORY, 2, 3)


def test_a_device_cannot_fill_the_services_quota(start):
    server = start(limits={"configurations": 8})
    assert [server.put(f"c{n}", adaptation(FACTORY, 1), **ONE).status_code for n in range(3)] == [200, 200, 429]
    assert server.put("c1", adaptation(BROADBAND, 1), **ONE).status_code == 200
    assert server.put("c0", adaptation(FACTORY, 2), **TWO).status_code == 200
    assert server.put("c0", adaptation(FACTORY, 3)).status_code == 200


def test_a_configuration_of_release_1_0_goes_to_the_first_scope_that_replaces_it(start, lab):
    with contextlib.closing(sqlite3.connect(lab.folder / "unowned.db")) as database:
        database.executescript((Path(__file__).parent / "stores/1.0.sql").read_text())
    server, line_b = start(store="unowned.db"), {"scope": "snsce:robots:group:line-b"}
    assert server.names(**line_b) == ["line"]
    assert server.put("line", adaptation(FACTORY, valGroupId="line-b"), **line_b).status_code == 200
    listed = [(entry["configurationId"], entry.get("owner")) for entry in server.get().json()]
    assert listed == [("line", "group:line-b"), ("ss-nsa", None), ("night-shift", None)]
    assert server.delete("line", **line_b).status_code == 204
    assert server.names() == ["ss-nsa", "night-shift"]


class Unscannable(dict):
    def __iter__(self):
        raise AssertionError("every configuration of the service was looked at")

    keys = values = items = __iter__


def test_a_device_finds_its_configurations_without_a_scan_of_the_service():
    service = ValService(id="fleet", slices=(), traffic=ServiceTraffic(), gpsi_prefixes=("msisdn-",))
    assignments = UeAssignments(service)
    for number in range(10000, 10100):
        request, owner = SliceRequest(number, Snssai(1), (TargetUe(f"msisdn-{number}"),)), f"ue:msisdn-{number}"
        assignments.set(qualified("default", owner), Configuration((request,), "device", owner=owner))
    assignments.configurations = Unscannable(assignments.configurations)
    rights = Sender.from_scope("device", "snsce:fleet:ue:msisdn-10042").rights(service)
    assert [(each.configuration_id, each.owner) for each in summaries(rights, assignments)] == [
        ("default", "ue:msisdn-10042")
    ]
    assert name_to_read(rights, assignments, "default") == "default@ue:msisdn-10042"
