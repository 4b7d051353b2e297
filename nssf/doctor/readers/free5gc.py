"""amfcfg.yaml, smfcfg.yaml and nssfcfg.yaml of free5GC, and of SD-Core, which is a fork of it."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from nssf.doctor.findings import Finding
from nssf.doctor.model import AreaEntry, FunctionConfig, Role, SliceEntry
from nssf.doctor.programs import EARLY_FREE5GC, FREE5GC, SD_CORE, Program
from nssf.doctor.readers.values import ValueReader, authority, is_malformed, members, slice_list
from nssf.importers.source import SourceEntry

_SD_CORE_KEYS = ("webuiUri", "amfDBName", "smfDBName", "enableDBStore", "enableNrfCaching", "kafkaInfo")


def read(root: SourceEntry, findings: list[Finding]) -> Iterator[FunctionConfig]:
    configuration = root["configuration"]
    for role, read_function, keys in (
        (Role.AMF, _amf, ("amfName", "supportTaiList", "servedGuamiList")),
        (Role.SMF, _smf, ("smfName", "snssaiInfos")),
        (Role.NSSF, _nssf, ("nssfName", "nsiList", "supportedNssaiInPlmnList")),
    ):
        if configuration.has(*keys):
            values = ValueReader(root, _program(root, role), role, findings)
            yield _from_web_console(configuration, values) or read_function(configuration, values)


def _program(root: SourceEntry, role: Role) -> Program:
    if root["configuration"].has(*_SD_CORE_KEYS):
        return SD_CORE
    version = root["info"]["version"]
    is_early = role is Role.AMF and version and re.fullmatch(r"1\.0\.[0-3]", version.text)
    return EARLY_FREE5GC if is_early else FREE5GC


def _from_web_console(configuration: SourceEntry, values: ValueReader) -> FunctionConfig | None:
    """What SD-Core's web console says replaces any lists in the file."""
    if not (uri := configuration["webuiUri"]):
        return None
    fix = "To compare them, also give the file that fills the console: simapp.yaml, or the chart's values."
    place = values.place(uri.line, f"asks {uri.text}")
    values.report(Finding("note", "SD-Core takes its slices from its web console", (place,), fix=fix))
    return values.config(is_from_web_console=True)


def _nrf(configuration: SourceEntry) -> dict[str, Any]:
    uri = configuration["nrfUri"]
    return {"nrf": authority(uri.text) if uri else None, "nrf_line": uri.line}


def _amf(configuration: SourceEntry, values: ValueReader) -> FunctionConfig:
    # The AMF looks for a slice in the lists of all its PLMNs.
    slices = [each for item in configuration.each("plmnSupportList") for each in values.slices(item.each("snssaiList"))]
    return values.config(
        areas=tuple(values.tai(tai["plmnId"], tai["tac"]) for tai in configuration.each("supportTaiList")),
        slices=slice_list(configuration, "plmnSupportList", slices) if slices else None,
        # The name of the serving network, which goes into the UE's keys, is made from the GUAMI.
        plmn_lists=(
            values.plmn_list(configuration, "servedGuamiList", "plmnId", is_needed=True),
            values.plmn_list(configuration, "plmnSupportList", "plmnId"),
        ),
        **_nrf(configuration),
    )


def _smf(configuration: SourceEntry, values: ValueReader) -> FunctionConfig:
    plmns = tuple(AreaEntry(values.plmn(plmn)) for plmn in configuration.each("plmnList"))

    def served(info: SourceEntry, key: str) -> SliceEntry:
        return SliceEntry(values.snssai(info["sNssai"]), plmns, values.dnns(each["dnn"] for each in info.each(key)))

    slices = [served(info, "dnnInfos") for info in configuration.each("snssaiInfos")]
    plane = configuration["userplaneInformation"] or configuration["userplane_information"]
    nodes = plane["upNodes"] or plane["up_nodes"]
    upfs = [node for node in members(nodes) if node.has("sNssaiUpfInfos")]
    of_upfs = [served(info, "dnnUpfInfoList") for upf in upfs for info in upf.each("sNssaiUpfInfos")]
    return values.config(
        areas=plmns,
        slices=slice_list(configuration, "snssaiInfos", slices) if slices else None,
        user_plane=slice_list(upfs[0], "sNssaiUpfInfos", of_upfs) if of_upfs else None,
        **_nrf(configuration),
    )


def _nssf(configuration: SourceEntry, values: ValueReader) -> FunctionConfig:
    # The NSSF does not check its file, and a value that it cannot match is as good as absent.
    lenient = values.without_findings()
    instances = [
        SliceEntry(
            lenient.snssai(nsi["snssai"]),
            nrfs=tuple(authority(each["nrfId"].text) for each in nsi.each("nsiInformationList") if each["nrfId"]),
        )
        for nsi in configuration.each("nsiList")
    ]
    offers = [
        entry
        for item in configuration.each("supportedNssaiInPlmnList")
        for entry in lenient.slices(item.each("supportedSnssaiList"), (AreaEntry(lenient.plmn(item["plmnId"])),))
    ]
    nrfs = {entry.snssai.value: entry.nrfs for entry in reversed(instances)}
    slices = [replace(entry, nrfs=nrfs.get(entry.snssai.value, ())) for entry in offers] or instances
    plmns = [AreaEntry(lenient.plmn(plmn)) for plmn in configuration.each("supportedPlmnList")]
    tas = [lenient.tai(ta["tai"]["plmnId"], ta["tai"]["tac"]) for ta in configuration.each("taList")]
    tas = [ta for ta in tas if ta.tacs and not is_malformed(ta.tacs)]
    key = "supportedNssaiInPlmnList" if offers else "nsiList"
    return values.config(
        areas=(*plmns, *tas),
        slices=slice_list(configuration, key, (entry for entry in slices if not is_malformed(entry.snssai))),
        refuses_only_in=tuple(tas),
    )
