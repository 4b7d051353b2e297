"""free5GC's AMF hands a registration to the AMF that the NSSF names.

The target AMF then refuses the hand-over, since it has not met the device, and the first AMF sends the gNB a Reroute
NAS Request. That is so with its own NSSF too.
"""

import pytest

from tests.cores.free5gc.core import (
    DEFAULT,
    ELSEWHERE,
    FIRST_AMF_ID,
    ISOLATED,
    NRF,
    SECOND_AMF_ID,
    UNSUBSCRIBED,
    availability,
)
from tests.cores.support.core import EVERY_NSSF, OWN

pytestmark = [pytest.mark.free5gc, pytest.mark.parametrize("core", ["oauth-off"], indirect=True)]
FIRST, SECOND = availability(DEFAULT, ISOLATED, UNSUBSCRIBED), availability(DEFAULT, ELSEWHERE)
SET_NRF = {"nrfAmfSet": f"{NRF}/nnrf-nfm/v1/nf-instances"}
LAYOUTS = {
    "sets": {
        "amfSetList": [
            {"amfSetId": "001-01-ca-3f8"} | SET_NRF | FIRST,
            {"amfSetId": "001-01-ca-3f9"} | SET_NRF | SECOND,
        ]
    },
    "sets-with-members": {
        "amfSetList": [
            {"amfSetId": "1", "amfList": [FIRST_AMF_ID]} | FIRST,
            {"amfSetId": "2", "amfList": [SECOND_AMF_ID]} | SECOND,
        ]
    },
    "amfs": {"amfList": [{"nfId": FIRST_AMF_ID} | FIRST, {"nfId": SECOND_AMF_ID} | SECOND]},
}


@pytest.fixture(scope="module")
def others(core):
    """The AMF that a search with no filter finds first, and the one that supports the slice."""
    with (
        core.other_amf(3, "0a0a0a0a-0000-4000-8000-000000000003", "cafe80", [DEFAULT]) as bystander,
        core.other_amf(2, SECOND_AMF_ID, "cafe40", [DEFAULT, ELSEWHERE]) as second,
    ):
        yield {"bystander": bystander, "second": second}


@pytest.mark.parametrize("whose", EVERY_NSSF)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_registration_is_handed_only_to_the_amf_that_supports_its_slice(core, others, layout, whose):
    def register(*requested):
        before = {name: amf.output().count("| /namf-callback/v1/n1-message-notify") for name, amf in others.items()}
        outcome = core.attach(core.device(DEFAULT, ELSEWHERE), *requested)
        after = {name: amf.output().count("| /namf-callback/v1/n1-message-notify") for name, amf in others.items()}
        return outcome, [name for name in others if after[name] > before[name]]

    with core.nssf(whose, core.nssf_file(**LAYOUTS[layout])):
        assert register(ELSEWHERE) == (("rerouted", [ELSEWHERE]), ["second"])
        # The first AMF can serve this one itself.
        outcome, handed_to = register(DEFAULT, UNSUBSCRIBED)
        assert outcome == ("rerouted", [DEFAULT])
        # There its own NSSF names no AMF, and the search with no filter finds any other.
        assert handed_to == (["bystander"] if (layout, whose) == ("amfs", OWN) else [])
