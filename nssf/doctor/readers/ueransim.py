"""UERANSIM's files of a gNB and of a UE."""

import re
from collections.abc import Iterator

from nssf.doctor.findings import Finding
from nssf.doctor.model import AreaEntry, FunctionConfig, Located, Role, SessionEntry
from nssf.doctor.programs import UERANSIM
from nssf.doctor.readers.values import ValueReader, slice_list
from nssf.importers.source import SourceEntry
from shared.wire.identifiers import Plmn


def read(root: SourceEntry, findings: list[Finding]) -> Iterator[FunctionConfig]:
    if root.has("mcc") and root.has("amfConfigs", "nci", "ngapIp"):
        values = ValueReader(root, UERANSIM, Role.GNB, findings)
        areas = (values.tai(root, root["tac"]),)
        slices = slice_list(root, "slices", values.slices(root.each("slices"), areas))
        yield values.config(areas=areas, slices=slices, radio_links=_addresses(root, "linkIp"))
    elif root.has("mcc") and root.has("gnbSearchList", "supi"):
        yield _ue(root, ValueReader(root, UERANSIM, Role.UE, findings))


def _ue(root: SourceEntry, values: ValueReader) -> FunctionConfig:
    home = values.plmn(root)
    _check_supi(root["supi"], home, values)
    configured, default = (values.slices(root.each(key)) for key in ("configured-nssai", "default-nssai"))
    # It requests its default NSSAI only when it has no configured one, and the stock files differ in the two.
    requested = slice_list(root, "configured-nssai" if configured else "default-nssai", configured or default)
    sessions = tuple(
        SessionEntry(
            values.snssai(session["slice"]) if session["slice"] else None,
            values.dnn(session["apn"]) if session["apn"] else None,
        )
        for session in root.each("sessions")
    )
    return values.config(
        areas=(AreaEntry(home),),
        slices=requested if requested.entries else None,
        sessions=sessions,
        radio_links=_addresses(root, "gnbSearchList"),
    )


def _addresses(root: SourceEntry, key: str) -> frozenset[str]:
    return frozenset(entry.text for entry in root.each(key))


def _check_supi(supi: SourceEntry, home: Located[Plmn], values: ValueReader) -> None:
    """The UE builds its SUCI from `mcc`, `mnc` and the rest of the IMSI."""
    if not supi or not home.value or not re.fullmatch("imsi-[0-9]+", supi.text):
        return
    if not supi.text.startswith(prefix := f"imsi-{home.value.mcc}{home.value.mnc}"):
        places = values.place(supi.line, f"has the SUPI {supi.text}"), values.place(home.line, f"has PLMN {home}")
        effect = "The core looks up another subscriber than this one, so the UE cannot register."
        fix = f"Start the SUPI with {prefix}, or make mcc and mnc the first digits of the IMSI."
        values.report(Finding("mismatch", f"the UE's IMSI is not of its PLMN {home}", places, effect, fix))
