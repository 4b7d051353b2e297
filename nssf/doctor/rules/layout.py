"""Notes on layouts in which the NSSF has no say, so that a working UE proves nothing about it."""

from collections.abc import Iterator

from nssf.doctor.deployment import Deployment
from nssf.doctor.findings import Citation, Finding, listed
from nssf.doctor.model import FunctionConfig, overlap
from nssf.doctor.programs import OPEN5GS

_NEVER_ASKS = "the AMF will never ask the NSSF"
_NO_SAY = "None. But a slice that the NSSF lacks or has disabled still carries traffic."


def check(deployment: Deployment) -> Iterator[Finding]:
    for amf in deployment.amfs:
        if amf.nssf_off_at and deployment.nssfs:
            place = Citation(amf.path, amf.nssf_off_at, "the AMF does not have `enable_nssf: yes`")
            yield Finding("note", _NEVER_ASKS, (place,), _NO_SAY, "To use the NSSF, write `enable_nssf: yes`.")
        elif amf.program is OPEN5GS:
            yield from _check_one_nrf(amf, deployment)
        else:
            for nssf in deployment.nssfs:
                yield from _check_unlisted_tas(amf, nssf)


def _check_one_nrf(amf: FunctionConfig, deployment: Deployment) -> Iterator[Finding]:
    if not deployment.smfs or not all(map(deployment.shares_nrf_with_amf, deployment.smfs)):
        return
    places = [
        Citation(each.path, each.nrf_line, f"the {each.role} uses {_route(each)}") for each in (amf, *deployment.smfs)
    ]
    fix = "To give the NSSF a say, register each slice's SMF with an NRF of its own, and name that NRF in the NSSF."
    cause = "Open5GS's AMF asks only for a slice of which it knows no SMF, and its own NRF tells it of every SMF."
    yield Finding("note", _NEVER_ASKS, tuple(places), _NO_SAY, fix, cause)


def _route(config: FunctionConfig) -> str:
    return f"the NRF at {config.nrf}" if config.nrf else "the SCP's NRF"


def _check_unlisted_tas(amf: FunctionConfig, nssf: FunctionConfig) -> Iterator[Finding]:
    if not (tas := nssf.refuses_only_in) or overlap(amf.areas, tas):
        return
    places = tuple(
        Citation(config.path, (areas[0].tacs or areas[0].plmn).line, f"the {config.role} has {listed(areas)}")
        for config, areas in ((amf, amf.areas), (nssf, tas))
    )
    effect = "None. The NSSF names no NRF in a TA that it does not list, so the AMF uses its own."
    fix = "To give the NSSF a say, add the AMF's TAs to its file, each with a TAC of six hex digits."
    yield Finding("note", "the NSSF lists none of the AMF's tracking areas", places, effect, fix)
