"""Single rules, each on a network made for it, through `explain`, which gives the server's answer."""

import json
from dataclasses import replace
from datetime import UTC, datetime

import msgspec
import pytest

from nssf.availability.reports import index_report, parse_report
from nssf.metrics import GRANTING_RULES
from nssf.selection.decision import ALLOWED, SliceReason
from nssf.selection.explanation import as_text, explain
from nssf.settings import NssfFile
from nssf.snapshot.coverage import AmfCoverage
from nssf.state.model import from_file
from nssf.wire.availability import NssaiAvailabilityInfo
from shared.errors import Failure
from shared.loading import load
from shared.wire.problem import Problem
from tests.support.nssf import sample_network, supported
from tests.support.openapi import assert_fits, needs_openapi
from tests.support.queries import AMF, OTHER_AMF, digest, snssai, tai, target

HOME = "208-93"
NRF = "http://127.0.0.10:7777"
SERVICE_SET = f"set1.snnamf-comm.nfi{AMF}.5gc.mnc001.mcc001"


class Rules:
    def __init__(self, folder, network):
        (folder / "n.yaml").write_text(json.dumps({"plmns": ["001-01"]} | network))
        self.file, _ = load(folder / "n.yaml", NssfFile)
        self.snapshot = from_file(self.file, datetime.now(UTC)).snapshot

    def change(self, **fields):
        self.snapshot = replace(self.snapshot, **fields)

    def report(self, items_by_amf):
        infos = {
            amf: msgspec.convert({"supportedNssaiAvailabilityData": items}, NssaiAvailabilityInfo)
            for amf, items in items_by_amf.items()
        }
        reports = {amf: index_report(parse_report(info), self.snapshot.plan) for amf, info in infos.items()}
        self.change(coverage=AmfCoverage(self.snapshot.plan, reports))

    def explain(self, **ask):
        ask = {name: value for name, value in ({"tac": "000001"} | ask).items() if value}
        return explain(self.file, self.snapshot, target(ask).partition("?")[2].encode())

    def ask(self, *members, **ask):
        """The short form of the answer, or of these members alone; 403 for a refusal."""
        if (answer := self.explain(**ask).answer) is None:
            return 403
        return {name: value for name, value in digest(answer).items() if name in members or not members}


@pytest.fixture
def rules(tmp_path):
    return lambda network=None, **sections: Rules(tmp_path, (network or {}) | sections)


def plain_slices(count):
    return {f"s{sst}": {"snssai": str(sst)} for sst in range(1, count + 1)}


def test_a_slice_with_no_usable_instance_in_the_ta_is_not_available_there(rules):
    """TS 23.501 clause 5.15.5.2.1."""
    nssf, both = rules(sample_network()), {"requested": ["3-00000a", "1"]}
    nssf.change(disabled_instances=frozenset({"sensors-north"}))
    assert nssf.ask("allowed", "rejected_ta", registration=both) == {"allowed": ["1"], "rejected_ta": ["3-00000a"]}
    assert nssf.explain(registration=both).slices[0].available_in == ["plant", "port"]
    assert nssf.ask("allowed", tac="000200", registration=both) == {"allowed": ["3-00000a", "1"]}
    assert nssf.ask("allowed", tac=None, registration=both) == {"allowed": ["3-00000a", "1"]}
    assert not nssf.snapshot.unusable

    nssf.change(unhealthy={("sensors", "sensors-south"): "its NRF is gone"})
    assert [entry.name for entry in nssf.snapshot.plan.each(nssf.snapshot.out_of_service)] == ["sensors"]
    assert nssf.ask("allowed", tac=None, registration=both) == {"allowed": ["1"]}
    refusal = nssf.explain(tac="000200", pdu={"snssai": "3-00000a"}).refusal
    assert "sensors-north (disabled), sensors-south (its NRF is gone)" in refusal


def test_a_slice_that_lists_no_instance_stays_available(rules):
    nssf = rules(slices=plain_slices(1))
    assert nssf.ask("allowed", registration={"requested": ["1"]}) == {"allowed": ["1"]}
    assert nssf.ask(pdu={"snssai": "1"}) == 403


def test_an_alternative_with_no_usable_instance_is_not_offered(rules):
    """TS 23.501 clause 5.15.19."""
    nssf, ask = rules(sample_network()), {"tac": "000100", "registration": {"requested": ["2-000001"]}}
    factory = nssf.file.slices["factory"]
    nssf.change(disabled_instances=frozenset({"factory-1"}), replacing={AMF: nssf.snapshot.plan.having([factory])})
    assert nssf.snapshot.alternative(factory).name == "broadband"
    assert nssf.ask("allowed", **ask) == {"allowed": ["2-000001"]}
    nssf.change(disabled_instances=frozenset({"factory-1", "broadband-1"}))
    assert nssf.snapshot.alternative(factory) is None
    assert nssf.ask(**ask) == 403


def test_the_defaults_are_tried_when_nssrg_removes_every_requested_slice(rules):
    """TS 29.531 table 6.1.6.2.2-1: allowedNssaiList is sent if none of the requested slices is permitted."""
    nssf = rules(slices=plain_slices(3))
    ask = {"requested": ["2"], "other": ["3"], "subscribed": ["1 default a b", "2 a", "3 b"]}
    assert nssf.ask("allowed", registration=ask) == {"allowed": ["1"]}
    assert nssf.ask(registration=ask | {"subscribed": ["1 default a", "2 a", "3 b"]}) == 403


@pytest.mark.parametrize(
    ("ask", "allowed"),
    [
        ({"requested": ["1"]}, ["1<9-000001", "1<9-000002"]),
        ({"requested": ["1"], "mapping": ["1<9-000002"]}, ["1<9-000002"]),
        ({}, ["1<9-000002"]),
        ({"mapping": ["2<9-000003"]}, ["2<9-000003"]),
        ({"mapping": ["1<9-000001"]}, ["1<9-000001"]),
        ({"mapping": ["2<9-000003"], "other": ["2"]}, ["1<9-000002"]),
    ],
)
def test_each_pair_of_a_serving_and_a_home_value_counts(rules, ask, allowed):
    """TS 23.501 clauses 5.15.4.1.1 and 5.15.5.2.1; a mapping alone is a request (TS 29.531 table 6.1.6.2.2-1)."""
    agreement = {HOME: {"map": {"9-000001": "s1", "9-000002": "s1", "9-000003": "s2"}}}
    ue = {"subscribed": ["9-000001", "9-000002 default", "9-000003"], "flags": ["defaultConfiguredSnssaiInd"]}
    got = rules(slices=plain_slices(2), roaming=agreement).ask(home=HOME, registration=ue | ask)
    assert (got["allowed"], got["configured"]) == (allowed, ["1<9-000001", "1<9-000002", "2<9-000003"])


def test_a_wrong_mapping_brings_a_new_configuration(rules):
    """TS 23.501 clause 5.15.5.2.1."""
    ask = {"requested": ["1-010203"], "subscribed": ["1-0000aa"], "mapping": ["1-010203<3-0000bb"]}
    assert rules(sample_network()).ask(home=HOME, registration=ask)["configured"] == ["1-010203<1-0000aa"]


def test_pairs_count_toward_the_limit_of_the_allowed_nssai(rules):
    """TS 24.501 clause 9.11.3.37."""
    homes = [f"9-00000{number}" for number in range(10)]
    nssf = rules(slices=plain_slices(1), roaming={HOME: {"map": dict.fromkeys(homes, "s1")}})
    assert len(nssf.ask(home=HOME, registration={"requested": ["1"], "subscribed": homes})["allowed"]) == 8


@pytest.mark.parametrize("procedure", ["registration", "update"])
def test_a_configured_nssai_that_is_cut_keeps_the_allowed_slices(rules, procedure):
    """TS 23.501 clause 5.15.4.1.1."""
    ask = {"requested": ["20"], "subscribed": [*map(str, range(1, 19)), "19 default", "20"]}
    got = rules(slices=plain_slices(20)).ask(**{procedure: ask | {"flags": ["defaultConfiguredSnssaiInd"]}})
    assert got["configured"] == [*map(str, range(1, 15)), "19", "20"]


def test_nsags_that_are_cut_keep_those_of_the_ues_ta(rules):
    """TS 23.501 clause 5.15.14, with the limits of TS 24.501 clause 9.11.3.87."""

    def nsag(tac):
        return {"nsagIds": [100 + tac], "snssaiList": [snssai("1")], "taiList": [tai(tac)]}

    ue = {"subscribed": ["1 default"], "flags": ["nsagSupported"]}
    for across_plmn, count in (([], 4), (list(range(40)), 32)):
        nssf = rules(slices={"one": {"snssai": "1"} | ({"nsags": across_plmn} if across_plmn else {})})
        nssf.report({AMF: [supported(tac, "1", nsagInfos=[nsag(tac)]) for tac in range(1, 8)]})
        nsags = nssf.ask(tac="000007", registration=ue)["nsags"]
        assert (len(nsags), "107=1" in nsags) == (count, True)


def test_a_mapping_holds_no_closed_slice(rules):
    """TS 29.531 clauses 5.2.2.2.2 and 5.2.2.2.5."""
    nssf, homes = rules(sample_network()), ["1-0000aa", "2-0000cc", "3-0000bb"]
    mobility = {"for_mapping": homes, "flags": ["requestMapping"]}
    assert nssf.ask(tac="000200", home=HOME, registration=mobility) == {"allowed": ["1-010203<1-0000aa"]}
    assert nssf.ask(tac=None, home=HOME, pdn=homes) == {"mapping": ["1-010203<1-0000aa", "3-00000a<3-0000bb"]}
    assert nssf.ask(tac=None, home=HOME, pdn=["2-0000cc"]) == 403


def test_a_mapping_is_no_longer_than_the_limit(rules):
    """TS 24.501 clause 9.11.3.37."""
    nssf, homes = rules(slices=plain_slices(20), roaming={"any": {}}), [str(sst) for sst in range(1, 21)]
    assert len(nssf.ask(home=HOME, registration={"for_mapping": homes, "flags": ["requestMapping"]})["allowed"]) == 8
    assert len(nssf.ask(home=HOME, pdn=homes)["mapping"]) == 16


@pytest.mark.parametrize("indication", ["LOCAL_BREAKOUT", "HOME_ROUTED_ROAMING"])
def test_a_roamer_with_no_home_plmn_does_not_pass_as_a_home_ue(rules, indication):
    """TS 29.531 table 6.1.3.2.3.1-1."""
    with pytest.raises(Problem, match="home-plmn-id") as raised:
        rules(sample_network()).ask(tac="000100", pdu={"snssai": "2-000001", "roaming": indication})
    assert (raised.value.status, raised.value.cause) == (400, "MANDATORY_QUERY_PARAM_MISSING")


def with_tokens(rules):
    instance = {"id": "7-2", "nsi_id": "7", "nrf": NRF, "nrf_oauth2": {"nnrf-disc": True, "nnrf-nfm": False}}
    amf_set = {"nrf": NRF, "nrf_token_uri": f"{NRF}/t", "nrf_oauth2": {"nnrf-disc": True}, "service_set": SERVICE_SET}
    nssf = rules(slices={"one": {"snssai": "1", "instances": [instance]}}, amf_sets={"001-01-02-001": amf_set})
    asks = ({"pdu": {"snssai": "1"}}, {"registration": {"requested": ["1"]}}, {"other_purpose": ["1"]})
    return [nssf.explain(**ask).answer for ask in asks]


def test_the_nrfs_token_members_and_the_service_set_come_from_the_file(rules):
    """TS 29.531 clauses 6.1.6.2.2 and 6.1.6.2.7."""
    session, registration, analytics = with_tokens(rules)
    nsi = session["nsiInformation"]
    assert (nsi["nsiId"], nsi["nrfAccessTokenUri"]) == ("7", f"{NRF}/oauth2/token")
    assert nsi["nrfOauth2Required"] == {"nnrf-disc": True, "nnrf-nfm": False}
    assert registration["allowedNssaiList"][0]["allowedSnssaiList"][0]["nsiInformationList"] == [nsi]
    assert registration["nrfAmfSetAccessTokenUri"] == f"{NRF}/t"
    assert registration["nrfOauth2Required"] == {"nnrf-disc": True}
    assert registration["targetAmfServiceSet"] == SERVICE_SET
    assert digest(analytics) == {"instances": ["1=7"]}


@needs_openapi
def test_those_members_fit_the_official_schema(rules):
    for answer in with_tokens(rules):
        assert_fits(answer, "TS29531_Nnssf_NSSelection", "AuthorizedNetworkSliceInfo")


@pytest.mark.parametrize(
    ("amf_set", "message"),
    [({"service_set": "set1"}, "not an NF service set ID"), ({"nrf_oauth2": {"nnrf-disc": True}}, "add nrf")],
)
def test_a_mistake_in_those_keys_is_refused(rules, amf_set, message):
    with pytest.raises(Failure, match=message):
        rules(slices=plain_slices(1), amf_sets={"001-01-02-001": amf_set})


def test_a_suspended_amf_is_no_candidate_unless_it_asks(rules):
    """TS 29.510 clause 5.2.2.3.2."""
    nssf, third = rules(slices=plain_slices(2)), "cccccccc-0000-4000-8000-000000000003"
    nssf.report({AMF: [supported(1, "1")], OTHER_AMF: [supported(1, "1", "2")], third: [supported(1, "1", "2")]})
    both = {"requested": ["1", "2"]}
    nssf.change(suspended_amfs=frozenset({OTHER_AMF}))
    assert nssf.ask(registration=both) == {"allowed": ["1", "2"], "candidates": [third]}
    nssf.change(suspended_amfs=frozenset({OTHER_AMF, third}))
    assert nssf.ask(registration=both) == {"allowed": ["1"], "rejected_ta": ["2"], "candidates": [AMF]}
    assert nssf.ask(nf_id=third, registration=both) == {"allowed": ["1", "2"], "candidates": [third]}


def test_a_set_can_be_named_by_its_amfs(rules):
    third = "cccccccc-0000-4000-8000-000000000003"
    nssf = rules(
        slices=plain_slices(1), amf_sets={"001-01-00-001": {"amfs": [OTHER_AMF, third], "as_candidates": True}}
    )
    assert nssf.ask(registration={"requested": ["1"]}) == {"allowed": ["1"], "candidates": [OTHER_AMF, third]}
    nssf.change(suspended_amfs=frozenset({OTHER_AMF}))
    assert nssf.ask(registration={"requested": ["1"]}) == {"allowed": ["1"], "candidates": [third]}


def test_a_set_whose_amfs_are_all_suspended_is_not_chosen(rules):
    nssf = rules(sample_network())
    nssf.change(suspended_amfs=frozenset({OTHER_AMF}))
    got = nssf.ask(tac="000100", registration={"requested": ["1", "2-000001"]})
    assert got == {"allowed": ["1"], "rejected_ta": ["2-000001"], "amf_set": "001-01-02-001"}


@pytest.mark.parametrize(
    ("loads", "shares"),
    [
        ({}, {"a": 200, "b": 100}),
        ({"a": 80}, {"b": 100, "a": 40}),
        ({"a": 100}, {"b": 100}),
        ({"a": 100, "b": 100}, {"a": 2, "b": 1}),
    ],
)
def test_sessions_are_steered_away_from_loaded_instances(rules, loads, shares):
    instances = [{"id": name, "nrf": NRF, "weight": weight} for name, weight in (("a", 2), ("b", 1), ("spare", 0))]
    nssf = rules(slices={"one": {"snssai": "1", "instances": instances}})
    nssf.change(load={("one", name): load for name, load in loads.items()})
    got = nssf.snapshot.session_shares(nssf.file.slices["one"], nssf.snapshot.plan.anywhere)
    assert {instance.id: share for instance, share in got.items()} == shares
    explanation = nssf.explain(pdu={"snssai": "1"})
    assert explanation.answer["nsiInformation"]["nsiId"] == next(iter(shares))
    assert ("instance a of one has a load of" in as_text(explanation)) == bool(loads)


def test_ignore_sd_lets_the_slice_of_an_sst_serve_any_sd(rules):
    network = sample_network()
    network["slices"]["own"] = {"snssai": "127", "instances": [{"id": "own", "nrf": NRF}]}
    assert rules(network).ask(pdu={"snssai": "1-000005"}) == 403
    nssf = rules(network, nssf={"compat": {"ignore_sd": True}})
    for asked, instance in (("1-000005", "broadband-1"), ("1-010203", "video-1"), ("3", "sensors-north")):
        assert nssf.explain(pdu={"snssai": asked}).answer["nsiInformation"]["nsiId"] == instance
    assert nssf.ask(pdu={"snssai": "127-000005"}) == 403
    assert nssf.ask("allowed", registration={"requested": ["1-000005"]}) == {"allowed": ["1-000005"]}
    nssf.change(disabled=nssf.snapshot.plan.named(["broadband"]))
    assert nssf.ask(pdu={"snssai": "1-000005"}) == 403


@pytest.mark.parametrize(
    ("ask", "wanted"),
    [
        ({"registration": {"requested": ["2-000001"]}}, {"rejected_ta": ["2-000001"]}),
        ({"registration": {"requested": ["4"], "subscribed": ["1"]}}, {"rejected_plmn": ["4"]}),
        ({"registration": {"requested": ["9"]}}, 403),
        (
            {"registration": {"requested": ["8"], "subscribed": ["9 default"]}, "tac": None},
            {"allowed": ["9"], "rejected_plmn": ["8"]},
        ),
        ({"pdu": {"snssai": "2-000001"}}, {"rejected_ta": ["2-000001"]}),
        ({"pdu": {"snssai": "9"}}, 403),
        ({"pdu": {"snssai": "3"}}, {"rejected_ta": ["3"]}),
        ({"pdu": {"snssai": "9"}, "tac": "00abcd"}, {"rejected_ta": ["9"]}),
        ({"pdu": {"snssai": "9"}, "tac": None}, {}),
        ({"pdu": {"snssai": "5"}}, {}),
        ({"pdu": {"snssai": "1"}, "plmn": "999-99"}, {"rejected_ta": ["1"]}),
        ({"pdu": {"snssai": "1"}, "home": "310-410"}, {"rejected_plmn": ["1"]}),
        ({"pdu": {"snssai": "2-000001"}, "home": HOME, "tac": "000100"}, 403),
        ({"pdu": {"snssai": "2-000000"}, "tac": "000200"}, 403),
        ({"pdu": {"snssai": "2-000000"}, "tac": "00abcd"}, 403),
        ({"registration": {"requested": ["2-000000"]}, "tac": None}, 403),
    ],
)
def test_free5gc_refusals_are_200_only_where_its_nssf_gives_one(rules, ask, wanted):
    network = sample_network()
    network["slices"]["bare"] = {"snssai": "5"}
    del network["amf_sets"]
    nssf = rules(network, nssf={"compat": {"free5gc_refusals": True}})
    nssf.change(disabled=nssf.snapshot.plan.named(["cranes"]))
    assert nssf.ask(**ask) == wanted


def test_a_disabled_slice_is_called_so_even_outside_its_areas(rules):
    nssf = rules(sample_network())
    nssf.change(disabled=nssf.snapshot.plan.named(["cranes"]))
    assert nssf.explain(pdu={"snssai": "2-000000"}).refusal == "2-000000 (cranes) is disabled"


def test_the_slice_totals_know_which_rules_grant():
    assert {why.rule for why in SliceReason if why.outcome == ALLOWED} == GRANTING_RULES


def test_explain_says_that_it_shows_one_reading_of_ambiguous_bracket_keys(rules):
    registration = {"requested": ["5", "6-0000a9"], "subscribed": ["1 default"]}
    found = rules(slices={"web": {"snssai": "1"}}).explain(style="brackets", registration=registration)
    assert found.notes[0].startswith("the bracket keys have 2 readings")
    assert "rejectedNssaiInPlmn" not in found.answer
