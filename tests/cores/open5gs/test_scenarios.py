"""A UE fares as well with our NSSF as with Open5GS's, behind Open5GS's real AMF.

OPEN5GS_BIN names the folder of Open5GS's 5G core and UERANSIM's nr-gnb and nr-ue. mongod may be there too.
"""

import time

import pytest

from tests.cores.open5gs.core import ImportedNssf, wait_until
from tests.cores.open5gs.files import FIRST, NOT_IN_AMF, SECOND, UNSUBSCRIBED, Layout
from tests.support.commands import run

pytestmark = pytest.mark.open5gs
with_an_nrf_for_each_slice = pytest.mark.parametrize("layout", [Layout.DIRECT, Layout.SCP])


@pytest.mark.parametrize(("layout", "queries"), [(Layout.STOCK, 0), (Layout.DIRECT, 2), (Layout.SCP, 2)])
def test_sessions_on_two_slices(core, nssf, layout, queries):
    core.start(layout)
    nssf.start(FIRST, SECOND)
    ue = core.switch_on_ue(FIRST, SECOND)
    assert ue.has_traffic(FIRST)
    assert ue.has_traffic(SECOND)
    assert core.queries() == queries


@with_an_nrf_for_each_slice
def test_the_amf_decides_a_registration_by_itself(core, nssf, layout):
    core.start(layout)
    nssf.start(FIRST, SECOND)
    core.switch_on_ue(requested=[FIRST, UNSUBSCRIBED]).wait_for("Initial Registration is successful")
    core.switch_on_ue(requested=[NOT_IN_AMF]).wait_for("Initial Registration failed")
    assert core.amf.count("Cannot find Requested NSSAI")
    assert core.queries() == 0

    ue = core.switch_on_ue(FIRST, UNSUBSCRIBED)
    assert ue.has_traffic(FIRST)
    ue.wait_for("DNN_NOT_SUPPORTED_OR_NOT_SUBSCRIBED")
    assert core.queries() == 1


@with_an_nrf_for_each_slice
def test_a_slice_is_added(core, nssf, layout):
    core.start(layout)
    nssf.start(FIRST)
    assert core.is_refused(SECOND)
    nssf.change(FIRST, SECOND)
    assert core.switch_on_ue(SECOND).has_traffic(SECOND)


@with_an_nrf_for_each_slice
def test_a_slice_is_disabled_and_enabled(core, nssf, layout):
    core.start(layout)
    nssf.start(FIRST, SECOND)
    nssf.disable(SECOND)
    assert core.is_refused(SECOND)
    assert core.switch_on_ue(FIRST).has_traffic(FIRST)
    nssf.enable(SECOND)
    assert core.switch_on_ue(SECOND).has_traffic(SECOND)


def test_in_the_stock_layout_a_disabled_slice_carries_traffic(core, nssf):
    core.start(Layout.STOCK)
    nssf.start(FIRST, SECOND)
    nssf.disable(SECOND)
    assert core.switch_on_ue(SECOND).has_traffic(SECOND)
    assert core.queries() == 0


def test_disabling_a_slice_in_use_stops_new_sessions_once_the_amf_forgets_its_smf(core):
    core.start(Layout.DIRECT)
    nssf = ImportedNssf(core)
    nssf.start(FIRST, SECOND)
    earlier = core.switch_on_ue(SECOND)
    assert earlier.has_traffic(SECOND)
    nssf.disable(SECOND)
    wait_until(lambda: core.is_refused(SECOND) or time.sleep(5), core.amf.output)
    assert earlier.has_traffic(SECOND)


@pytest.mark.parametrize("layout", Layout)
def test_the_doctor_foretells_what_the_ue_suffers(core, layout):
    """The NSSF lacks the UE's slice, which matters only where the AMF asks."""
    core.start(layout)
    ImportedNssf(core).start(FIRST)
    is_refused = core.is_refused(SECOND)
    assert is_refused == (layout is not Layout.STOCK)
    assert run("nssf", "doctor", *core.folder.glob("*.yaml")).returncode == is_refused


def test_the_doctor_foretells_the_refusal_of_a_session_on_a_slice_that_was_not_requested(core):
    core.start(Layout.STOCK)
    core.switch_on_ue(SECOND, requested=[FIRST]).wait_for("DNN_NOT_SUPPORTED_OR_NOT_SUBSCRIBED")
    assert "mismatch: S-NSSAI 2-000080 of a session" in run("nssf", "doctor", *core.folder.glob("*.yaml")).stdout
