import gzip
import json
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from tests.support.nssf import ALL_FEATURES, AVAILABILITY, Nssf, by_tac, refusal, supported, tac_range
from tests.support.openapi import assert_fits, needs_openapi
from tests.support.queries import AMF, OTHER_AMF, plmn, snssai, tai

URL = f"{AVAILABILITY}/{AMF}"
ITEMS = "/supportedNssaiAvailabilityData"
JSON = {"content-type": "application/json"}
NO_CHANGE = {"op": "copy", "from": ITEMS, "path": ITEMS}


def info(*items, **members):
    return {"supportedNssaiAvailabilityData": list(items)} | members


def ranges(*tacs):
    return {"taiRangeList": [{"plmnId": plmn("001-01"), "tacRangeList": list(tacs)}]}


def data(response):
    assert response.status_code == 200, response.text
    return response.json()["authorizedNssaiAvailabilityData"]


def test_the_answer_is_what_is_supported_and_allowed(nssf):
    response = nssf.report({1: ["1", "2-000001"], 0x100: ["2-000001", "4"], 0x300: ["4"]})
    assert by_tac(response.json()) == {1: ["1"], 0x100: ["2-000001"]}
    assert data(response)[1] == {
        "tai": tai(0x100),
        "supportedSnssaiList": [snssai("2-000001")],
        "restrictedSnssaiList": [{"homePlmnId": plmn("208-93"), "sNssaiList": [snssai("2-000001")]}],
        "nsagInfos": [{"nsagIds": [1], "snssaiList": [snssai("2-000001")]}],
    }
    assert nssf.report({0x300: ["4"]}).status_code == 204


def test_a_report_feeds_selection_until_it_is_deleted(nssf):
    nssf.report({1: ["1"]}, AMF.upper())
    assert nssf.allowed(1, "1", "4")["rejected_ta"] == ["4"]
    assert nssf.allowed(2, "1", "4")["allowed"] == ["1", "4"]
    nssf.report({1: ["1", "4"]}, OTHER_AMF, amfSetId="001-01-0A-003")
    assert nssf.allowed(1, "1", "4") == {"allowed": ["1", "4"], "amf_set": "001-01-0a-003"}
    assert nssf.http.delete(URL).status_code == 204
    assert nssf.allowed(1, "1", "4")["amf_set"] == "001-01-02-001"
    assert refusal(nssf.http.delete(URL)) == refusal(nssf.patch(URL, NO_CHANGE)) == (404, "RESOURCE_NOT_FOUND")


def test_ranges_stay_ranges_with_onssai_and_are_written_out_without(nssf):
    item = supported(
        5, "4", taiList=[tai(0x200)], **ranges({"start": "0000fe", "end": "000101"}, {"pattern": "^00000[12]$"})
    )
    [entry] = data(nssf.put(info(item, supportedFeatures="1")))
    assert entry["tai"] == tai(1)
    assert entry["taiList"] == [tai(5), tai(0x200)]
    assert (
        entry["taiRangeList"]
        == ranges({"start": "000001", "end": "000002"}, {"start": "0000fe", "end": "0000ff"})["taiRangeList"]
    )
    assert list(by_tac(nssf.put(info(item)).json())) == [1, 2, 5, 0xFE, 0xFF, 0x200]


def test_a_whole_plmn_is_cheap_with_onssai_and_refused_without(nssf):
    item = supported(1, "1", **ranges({"start": "000000", "end": "ffffff"}))
    assert "100,000" in nssf.put(info(item)).json()["detail"]
    assert nssf.status()["amfs"] == []
    assert len(data(nssf.put(info(item, supportedFeatures="1")))) == 1
    assert nssf.allowed(0xABCDEF, "1", "1-010203")["rejected_ta"] == ["1-010203"]


@pytest.mark.parametrize(
    ("extension", "expected"),
    [
        ({"sst": 1, "sd": "010203", "wildcardSd": True}, ["1", "1-010203"]),
        ({"sst": 3, "sd": "000001", "sdRanges": [{"start": "000001", "end": "00000A"}]}, ["3-00000a"]),
    ],
)
def test_sd_ranges_and_wildcards_stand_for_the_slices_that_exist(nssf, extension, expected):
    assert by_tac(nssf.put(info({"tai": tai(1), "supportedSnssaiList": [extension]})).json()) == {1: expected}


def test_reported_nsags_reach_registration(nssf):
    nsag = {"nsagIds": [7], "snssaiList": [snssai("1")], "taiList": [tai(1)]}
    first, second = data(nssf.put(info(supported(1, "1", nsagInfos=[nsag]), supported(2, "1"))))
    assert (first["nsagInfos"], second.get("nsagInfos")) == ([nsag], None)
    answer = nssf.select(tac="000001", registration={"subscribed": ["1 default"], "flags": ["nsagSupported"]})
    assert answer.json()["nsagInfos"] == [nsag]


@needs_openapi
@pytest.mark.parametrize("features", [{}, {"supportedFeatures": ALL_FEATURES}])
def test_answers_fit_the_official_schema(nssf, features):
    item = supported(0x100, "1", "2-000001", "3-00000a", **ranges({"start": "000100", "end": "000201"}))
    body = nssf.put(info(item, **features)).json()
    assert_fits(body, "TS29531_Nnssf_NSSAIAvailability", "AuthorizedNssaiAvailabilityInfo")
    assert body.get("supportedFeatures") == features.get("supportedFeatures")
    assert ("roamingRestriction" in str(body)) == bool(features)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        (info(supported(1, "1", "9")), (403, "SNSSAI_NOT_SUPPORTED")),
        (info(supported(1, "1", taiList=[tai(1, "208-93")])), (403, "SNSSAI_NOT_SUPPORTED")),
        (info({"supportedSnssaiList": [{"sst": 1}]}), (400, "MANDATORY_IE_MISSING", f"{ITEMS}/0/tai")),
        (info(supported(1, "1") | {"tai": None}), (400, "MANDATORY_IE_INCORRECT", f"{ITEMS}/0/tai")),
        (info(), (400, "MANDATORY_IE_INCORRECT", ITEMS)),
        (info(supported(1, "1"), amfSetId="1"), (400, "OPTIONAL_IE_INCORRECT", "/amfSetId")),
        ([], (400, "INVALID_MSG_FORMAT")),
        *(
            (
                info(supported(1, "1", **ranges(tacs))),
                (400, "OPTIONAL_IE_INCORRECT", f"{ITEMS}/0/taiRangeList/0/tacRangeList/0"),
            )
            for tacs in (
                {"start": "000002", "end": "000001"},
                {"start": "000001"},
                {"pattern": "("},
                {"pattern": r"(.)\1"},
            )
        ),
        (info(supported(1, "1", **ranges({"pattern": ".....[02468]"}))), (413, "PAYLOAD_TOO_LARGE")),
    ],
)
def test_a_bad_report_is_refused_and_the_old_one_stays(nssf, body, expected):
    nssf.report({1: ["4"]})
    assert refusal(nssf.put(body)) == expected
    assert by_tac(nssf.patch(URL, NO_CHANGE).json()) == {1: ["4"]}


def test_the_id_must_be_a_uuid(nssf):
    assert refusal(nssf.report({1: ["1"]}, "..%2Fsubscriptions")) == (400, "MANDATORY_IE_INCORRECT", "{nfId}")


def test_gzip_both_ways(nssf):
    assert nssf.http.options(AVAILABILITY).headers["accept-encoding"] == "gzip"
    body = gzip.compress(json.dumps(info(supported(1, "1"))).encode())
    response = nssf.http.put(URL, content=body, headers=JSON | {"content-encoding": "gzip"})
    assert (response.headers["content-encoding"], by_tac(response.json())) == ("gzip", {1: ["1"]})
    assert "content-encoding" not in nssf.report({1: ["1"]}, headers={"accept-encoding": "gzip;q=0"}).headers


def test_a_patch_changes_only_its_own_record(nssf):
    nssf.report({1: ["1"]})
    nssf.report({1: ["1"]}, OTHER_AMF)
    added = nssf.patch(URL, {"op": "add", "path": f"{ITEMS}/0/supportedSnssaiList/-", "value": snssai("4")})
    assert by_tac(added.json()) == {1: ["1", "4"]}
    assert by_tac(nssf.patch(f"{AVAILABILITY}/{OTHER_AMF}", NO_CHANGE).json()) == {1: ["1"]}


@pytest.mark.parametrize(
    ("operations", "expected"),
    [
        (
            [{"op": "test", "path": f"{ITEMS}/0/tai/tac", "value": "000009"}],
            (400, "MANDATORY_IE_INCORRECT", "/1/value"),
        ),
        ([{"op": "remove", "path": f"{ITEMS}/7"}], (400, "MANDATORY_IE_INCORRECT", "/1/path")),
        ([{"op": "add", "path": f"{ITEMS}/0/tai/tac/0", "value": 1}], (400, "MANDATORY_IE_INCORRECT", "/1/path")),
        ([{"op": "copy", "from": f"{ITEMS}/-", "path": "/x"}], (400, "MANDATORY_IE_INCORRECT", "/1/path")),
        ([{"op": "remove", "path": f"{ITEMS}/0/tai"}], (400, "MANDATORY_IE_MISSING", f"{ITEMS}/0/tai")),
        ([{"op": "replace", "path": "", "value": 7}], (400, "INVALID_MSG_FORMAT")),
        ([{"op": "add", "path": "/x"}], (400, "MANDATORY_IE_MISSING", "/1/value")),
        ([{"op": "mix", "path": "/x"}], (400, "MANDATORY_IE_INCORRECT", "/1/op")),
        ([{"op": "add", "path": f"{ITEMS}/-", "value": supported(3, "9")}], (403, "SNSSAI_NOT_SUPPORTED")),
        ([{"op": "copy", "from": "", "path": f"/{n}"} for n in range(40)], (413, "PAYLOAD_TOO_LARGE")),
        ([{"op": "copy", "from": "", "path": "/x"}] * 40, (400, "INVALID_MSG_FORMAT")),
        ([NO_CHANGE] * 10_000, (413, "PAYLOAD_TOO_LARGE")),
    ],
)
def test_a_patch_is_all_or_nothing(nssf, operations, expected):
    nssf.report({1: ["1"]})
    assert (
        refusal(nssf.patch(URL, {"op": "add", "path": f"{ITEMS}/-", "value": supported(2, "4")}, *operations))
        == expected
    )
    assert by_tac(nssf.patch(URL, NO_CHANGE).json()) == {1: ["1"]}


def test_a_patch_needs_its_media_type(nssf):
    response = nssf.http.patch(URL, json=[NO_CHANGE])
    assert (response.status_code, response.headers["accept-patch"]) == (415, "application/json-patch+json")


def test_concurrent_patches_all_land(nssf):
    nssf.report({1: ["1"]})

    def add(tac):
        patch = json.dumps([{"op": "add", "path": f"{ITEMS}/-", "value": supported(tac, "1")}])
        with httpx.Client(verify=False, trust_env=False, timeout=30) as client:
            return client.patch(nssf.url + URL, content=patch, headers={"content-type": "application/json-patch+json"})

    with ThreadPoolExecutor(10) as pool:
        assert {response.status_code for response in pool.map(add, range(2, 32))} == {200}
    assert list(by_tac(nssf.patch(URL, NO_CHANGE).json())) == list(range(1, 32))


def test_ranges_that_overlap_thousands_deep_are_refused(nssf):
    nested = [{"taiRangeList": [tac_range(n, 0xFFFFF)]} for n in range(1500)]
    nsags = [each | {"nsagIds": [n % 256], "snssaiList": [snssai("1")]} for n, each in enumerate(nested)]
    up_to = [[{"sst": 1, "sdRanges": [{"start": "000000", "end": f"{0x20000 + n:06x}"}]}] for n in range(1500)]
    lists = [supported(1, **each) | {"supportedSnssaiList": slices} for each, slices in zip(nested, up_to, strict=True)]
    for items in ([supported(1, "1", nsagInfos=nsags)], lists):
        refused = nssf.put({"supportedNssaiAvailabilityData": items, "supportedFeatures": "1"})
        assert (refused.status_code, "limit of 1,000,000 times" in refused.text) == (413, True)
    assert nssf.status()["amfs"] == []


def test_with_no_tai_a_report_on_one_ta_refuses_nothing(tmp_path):
    with Nssf(tmp_path, {"plmns": ["001-01"], "slices": {"a": {"snssai": "1"}, "b": {"snssai": "4"}}}) as nssf:
        nssf.report({1: ["1"]}, OTHER_AMF)
        answer = nssf.select(registration={"requested": ["1", "4"]}).json()
    assert (len(answer["allowedNssaiList"][0]["allowedSnssaiList"]), answer["candidateAmfList"]) == (2, [AMF])
