"""Open5GS's amf.yaml, smf.yaml and nssf.yaml, from 2.7 and before, and files that hold all three."""

from collections.abc import Iterator
from typing import Any

from nssf.doctor.findings import Finding
from nssf.doctor.model import AreaEntry, FunctionConfig, Located, Role, SliceEntry, SliceList
from nssf.doctor.programs import OPEN5GS
from nssf.doctor.readers.values import ValueReader, authority, located_snssai, located_tacs, slice_list
from nssf.importers.source import SourceEntry


def read(root: SourceEntry, findings: list[Finding]) -> Iterator[FunctionConfig]:
    if root["amf"].has("plmn_support", "guami", "tai"):
        yield _amf(root, ValueReader(root, OPEN5GS, Role.AMF, findings))
    if root["nssf"].has("nsi") or _clients(root["nssf"], "nsi"):
        yield _nssf(root["nssf"], ValueReader(root, OPEN5GS, Role.NSSF, findings))
    # With no SBI it is the PGW-C of a 4G core.
    if root["smf"].has("sbi") and root["smf"].has("session", "subnet", "info"):
        yield _smf(root, ValueReader(root, OPEN5GS, Role.SMF, findings))


def _amf(root: SourceEntry, values: ValueReader) -> FunctionConfig:
    amf = root["amf"]
    slices = [
        entry
        for support in amf.each("plmn_support")
        for entry in values.slices(support.each("s_nssai"), (AreaEntry(values.plmn(support["plmn_id"])),))
    ]
    return values.config(
        areas=tuple(_tais(amf, values)),
        slices=slice_list(amf, "plmn_support", slices),
        plmn_lists=(
            values.plmn_list(amf, "guami", "plmn_id"),
            values.plmn_list(amf, "plmn_support", "plmn_id", is_needed=True),
        ),
        partners=tuple(values.plmn(each["plmn_id"]) for each in amf.each("access_control") if each.has("plmn_id")),
        **_nrf(root, amf, is_through_scp=False),
    )


def _tais(parent: SourceEntry, values: ValueReader) -> Iterator[AreaEntry]:
    for tai in parent.each("tai"):
        plmn = values.plmn(tai["plmn_id"])
        yield from (AreaEntry(plmn, _tacs(tac, values)) for tac in tai.each("tac"))


def _tacs(entry: SourceEntry, values: ValueReader) -> Located[range]:
    """One TAC, or a range such as 3-5."""
    tacs = values.tac(entry)
    if tacs.value and (last := entry.text.partition("-")[2]):
        stop = max(OPEN5GS.read_tac(last), tacs.value.start) + 1
        return located_tacs(range(tacs.value.start, stop), entry.line)
    return tacs


def _smf(root: SourceEntry, values: ValueReader) -> FunctionConfig:
    smf = root["smf"]
    slices = [
        SliceEntry(values.snssai(entry), tuple(_tais(info, values)), values.dnns(entry.each("dnn")))
        for info in smf.each("info")
        for entry in info.each("s_nssai")
    ]
    key = "subnet" if smf.has("subnet") else "session"
    pools = [SliceEntry(located_snssai(None, pool.line), dnns=values.dnns(pool.each("dnn"))) for pool in smf.each(key)]
    is_direct = any(each["nrf"]["nfm"] and each["nrf"]["nfm"].text == "no" for each in _clients(smf, "delegated"))
    has_scp = _clients(smf, "scp") or (root["scp"].has("sbi") and not _clients(smf, "nrf"))
    return values.config(
        # With no `info` it serves every slice.
        slices=slice_list(smf, "info", slices) if slices else None,
        user_plane=slice_list(smf, key, pools) if pools else None,
        **_nrf(root, smf, is_through_scp=bool(has_scp) and not is_direct),
    )


def _nssf(nssf: SourceEntry, values: ValueReader) -> FunctionConfig:
    nsis = nssf.each("nsi") + _clients(nssf, "nsi")
    slices = [SliceEntry(_last_snssai(nsi, values), nrfs=(_address(nsi),)) for nsi in nsis if nsi["s_nssai"]]
    return values.config(
        areas=tuple(AreaEntry(values.plmn(serving["plmn_id"])) for serving in nssf.each("serving")),
        slices=SliceList("nsi", nsis[0].line if nsis else nssf.line, tuple(slices)),
    )


def _last_snssai(nsi: SourceEntry, values: ValueReader) -> Located[Any]:
    """Of several S-NSSAIs under one NRF, Open5GS keeps the last SST and the last SD that it sees."""
    parts = nsi.each("s_nssai") or [nsi["s_nssai"]]
    sst, sd = (next((part for part in reversed(parts) if part.has(key)), parts[-1])[key] for key in ("sst", "sd"))
    return values.snssai_from(sst, sd)


def _clients(section: SourceEntry, key: str) -> list[SourceEntry]:
    sbis = section.each("sbi") if section.has("sbi") else []
    return [entry for sbi in sbis for client in sbi.each("client") for entry in client.each(key)]


def _nrf(root: SourceEntry, section: SourceEntry, *, is_through_scp: bool) -> dict[str, Any]:
    nrfs = _clients(section, "nrf")
    if not nrfs and not _clients(section, "scp") and root["nrf"].has("sbi"):
        nrfs = root["nrf"].each("sbi")  # before 2.7
    if is_through_scp or not nrfs:
        return {"nrf_line": (_clients(section, "scp") or [section])[0].line}
    return {"nrf": _address(nrfs[0]), "nrf_line": nrfs[0].line}


def _address(peer: SourceEntry) -> str:
    if peer["uri"]:
        return authority(peer["uri"].text)
    hosts = peer.each("addr") + peer.each("name")
    return ":".join(entry.text.lower() for entry in (*hosts[:1], peer["port"]) if entry)
