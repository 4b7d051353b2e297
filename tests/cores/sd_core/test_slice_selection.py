"""A device registers and asks for sessions through SD-Core's AMF, with its own NSSF and then with ours.

SDCORE_BIN names the folder of its amf, ausf, nrf, nssf, pcf, udm, udr and webconsole; MONGODB_BIN that of mongod.
"""

import pytest

from tests.cores.sd_core.core import CONSOLE_ONLY, DEFAULT, ISOLATED, LATER, UNKNOWN
from tests.cores.support.core import CORE_SMF, EVERY_NSSF, NOT_FORWARDED, OURS, OWN, SLICE_SMF
from tests.cores.support.programs import wait_for

pytestmark = pytest.mark.sdcore


@pytest.fixture(scope="module", params=EVERY_NSSF, autouse=True)
def whose(request, core):
    with core.nssf(request.param, core.nssf_file()):
        yield request.param


@pytest.fixture
def ours(whose):
    if whose not in OURS:
        pytest.skip("SD-Core's NSSF has no such command")


@pytest.mark.parametrize(("name", "smf"), [(DEFAULT, CORE_SMF), (ISOLATED, SLICE_SMF), (CONSOLE_ONLY, CORE_SMF)])
def test_a_session_goes_to_the_nrf_of_its_slice_or_else_to_the_amfs(core, name, smf):
    assert core.session(core.registered(name), name) == smf


def test_the_status_lists_the_amf_once_it_has_asked(core, ours):
    assert core.session(core.registered(DEFAULT), DEFAULT) == CORE_SMF
    [amf] = core.profiles("AMF")
    wait_for(lambda: amf["nfinstanceid"] in core.operate("status"), "the status to list the AMF")


@pytest.mark.parametrize(
    ("subscribed", "requested", "smf"),
    [
        pytest.param(ISOLATED, [DEFAULT], SLICE_SMF, id="unsubscribed"),
        pytest.param(DEFAULT, [DEFAULT, ISOLATED], CORE_SMF, id="partly-unsubscribed"),
        pytest.param(DEFAULT, [UNKNOWN], CORE_SMF, id="not-on-this-amf"),
        pytest.param(DEFAULT, ["5", "6-0000a9"], CORE_SMF, id="with-and-without-an-sd"),
        pytest.param(CONSOLE_ONLY, [DEFAULT], CORE_SMF, id="subscribed-slice-only-in-the-console"),
    ],
)
def test_a_device_that_asks_for_other_slices_gets_its_own(core, subscribed, requested, smf):
    device = core.device(subscribed)
    assert core.attach(device, *requested) == ("accepted", [subscribed])
    assert core.session(device, subscribed) == smf


def test_a_slice_is_followed_from_the_console_and_then_given_an_instance(core, whose):
    core.add_slice(LATER)
    try:
        if whose != OWN:
            wait_for(lambda: LATER in core.operate("status"), "the console's new slice")
        device = core.device(LATER)
        assert core.attach(device, DEFAULT) == ("accepted", [LATER])
        assert core.session(device, LATER) == CORE_SMF
        core.reconfigure_nssf(core.nssf_file([DEFAULT, ISOLATED, LATER]))
        assert core.session(device, LATER) == SLICE_SMF
    finally:
        core.remove_slice(LATER)
        core.reconfigure_nssf(core.nssf_file())


@pytest.mark.parametrize(("name", "smf"), [(ISOLATED, SLICE_SMF), (CONSOLE_ONLY, CORE_SMF)])
def test_a_disabled_slice_takes_no_session_until_it_is_enabled(core, ours, name, smf):
    device = core.registered(name)
    core.switch("disable", name)
    try:
        assert core.session(device, name) == NOT_FORWARDED
        # The AMF allows a subscribed slice without asking.
        assert core.attach(core.device(name), name) == ("accepted", [name])
    finally:
        core.switch("enable", name)
    assert core.session(device, name) == smf


def test_a_device_that_was_given_the_instance_at_registration_keeps_a_disabled_slice(core, ours):
    device = core.device(ISOLATED)
    assert core.attach(device, DEFAULT) == ("accepted", [ISOLATED])
    core.switch("disable", ISOLATED)
    try:
        assert core.session(device, ISOLATED) == SLICE_SMF
    finally:
        core.switch("enable", ISOLATED)


def test_the_consoles_slices_are_kept_while_it_is_down(core):
    device = core.device(CONSOLE_ONLY)
    core.console.stop()
    try:
        wait_for(lambda: "5001" in core.running_nssf.output().rpartition("egistered")[2], "a failed poll")
        assert core.attach(device, DEFAULT) == ("accepted", [CONSOLE_ONLY])
    finally:
        core.console.start()
