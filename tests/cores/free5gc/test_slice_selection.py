"""A device registers and asks for sessions through free5GC's AMF, with its own NSSF and then with ours.

FREE5GC_BIN names the folder of its amf, ausf, nrf, nssf, pcf, udm and udr; MONGODB_BIN that of mongod.
"""

import httpx
import pytest

from tests.cores.free5gc.core import DEFAULT, ELSEWHERE, FIRST_AMF_ID, HOSTS, ISOLATED, LISTED, UNLISTED, UNSUBSCRIBED
from tests.cores.support.core import (
    CORE_SMF,
    EVERY_NSSF,
    NOT_FORWARDED,
    OURS,
    SLICE_SMF,
    TAI,
    UNANSWERED,
    snssai,
)
from tests.cores.support.programs import wait_for

pytestmark = pytest.mark.free5gc
UNKNOWN = "4-0000a4"


@pytest.fixture(scope="class", params=EVERY_NSSF)
def whose(request):
    return request.param


class TestWithTheTrackingAreaInTheFile:
    @pytest.fixture(scope="class", autouse=True)
    @staticmethod
    def nssf(core, whose):
        with core.nssf(whose, core.nssf_file()):
            yield

    def test_a_session_goes_to_the_nrf_of_its_slice(self, core, whose):
        device = core.registered(DEFAULT, ISOLATED)
        assert core.session(device, DEFAULT) == CORE_SMF
        assert core.session(device, ISOLATED) == SLICE_SMF
        if whose in OURS:
            wait_for(lambda: FIRST_AMF_ID in core.operate("status"), "the status to list the AMF")

    @pytest.mark.parametrize(
        ("requested", "allowed"),
        [([UNSUBSCRIBED], [DEFAULT]), ([DEFAULT, UNSUBSCRIBED], [DEFAULT]), ([ELSEWHERE], [ELSEWHERE])],
        ids=["unsubscribed", "partly-unsubscribed", "not-on-this-amf"],
    )
    def test_the_amf_reroutes_a_registration_that_it_had_to_ask_about(self, core, requested, allowed):
        assert core.attach(core.device(DEFAULT, ELSEWHERE), *requested) == ("rerouted", allowed)

    @pytest.mark.parametrize("requested", [[UNKNOWN], [DEFAULT, UNKNOWN]], ids=["alone", "with-the-default"])
    def test_a_registration_with_a_slice_that_the_plmn_lacks(self, core, whose, requested):
        # Its own NSSF refuses the whole request. TS 23.501 clause 5.15.5.2.1 falls back to the default slices.
        expected = ("rerouted", [DEFAULT]) if whose in OURS else ("rejected", 111)
        assert core.attach(core.device(DEFAULT), *requested) == expected

    def test_a_token_is_required_exactly_when_the_nrf_uses_oauth(self, core):
        url = f"http://{HOSTS['nssf']}:8000/nnssf-nsselection/v2/network-slice-information"
        assert httpx.get(url, trust_env=False, timeout=60).status_code == (401 if core.oauth else 400)

    def test_a_slice_carries_sessions_once_it_is_added(self, core):
        device = core.registered(DEFAULT, UNLISTED)
        assert core.session(device, UNLISTED) == NOT_FORWARDED
        core.reconfigure_nssf(core.nssf_file([*LISTED, UNLISTED]))
        assert core.session(device, UNLISTED) == SLICE_SMF

    def test_a_disabled_slice_takes_no_session_until_it_is_enabled(self, core, whose):
        if whose not in OURS:
            pytest.skip("free5GC's NSSF cannot disable a slice")
        device = core.registered(DEFAULT, ISOLATED)
        core.switch("disable", ISOLATED)
        assert core.session(device, ISOLATED) == NOT_FORWARDED
        assert core.session(device, DEFAULT) == CORE_SMF
        # The AMF allows a subscribed slice that it supports without asking.
        assert core.attach(core.device(ISOLATED), ISOLATED) == ("accepted", [ISOLATED])
        core.switch("enable", ISOLATED)
        assert core.session(device, ISOLATED) == SLICE_SMF


class TestWithoutTheTrackingAreaAsInTheStockFile:
    @pytest.fixture(scope="class", autouse=True)
    @staticmethod
    def nssf(core, whose):
        area = {"tai": TAI | {"tac": "0082b0"}, "accessType": "3GPP_ACCESS", "supportedSnssaiList": [snssai(ELSEWHERE)]}
        with core.nssf(whose, core.nssf_file(taList=[area])):
            yield

    def test_sessions_go_through_the_amfs_own_nrf(self, core):
        device = core.registered(DEFAULT, ISOLATED, UNLISTED)
        assert [core.session(device, name) for name in (DEFAULT, ISOLATED, UNLISTED)] == [CORE_SMF] * 3

    def test_a_registration_with_an_unsubscribed_slice_is_left_unanswered(self, core):
        assert core.attach(core.device(DEFAULT), UNSUBSCRIBED) == UNANSWERED

    def test_a_disabled_slice_takes_no_session(self, core, whose):
        if whose not in OURS:
            pytest.skip("free5GC's NSSF cannot disable a slice")
        device = core.registered(DEFAULT)
        core.switch("disable", DEFAULT)
        assert core.session(device, DEFAULT) == NOT_FORWARDED
        core.switch("enable", DEFAULT)
        assert core.session(device, DEFAULT) == CORE_SMF
