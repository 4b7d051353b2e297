"""OAI's config.yaml, which all its functions share, and the NSSF's nssf_slice_config.yaml."""

from collections.abc import Iterator
from dataclasses import replace

from nssf.doctor.findings import Finding
from nssf.doctor.model import AreaEntry, FunctionConfig, Role, SliceEntry
from nssf.doctor.programs import OAI
from nssf.doctor.readers.values import ValueReader, authority, located_snssai, slice_list
from nssf.importers import oai
from nssf.importers.source import SourceEntry
from nssf.importers.values import flag


def read(root: SourceEntry, findings: list[Finding]) -> Iterator[FunctionConfig]:
    if root["amf"].has("plmn_support_list"):
        yield _amf(root, ValueReader(root, OAI, Role.AMF, findings))
    if root["configuration"].has("nsiInfoList"):
        yield _nssf(root["configuration"], findings)
    if root["smf"].has("smf_info"):
        yield _smf(root, ValueReader(root, OAI, Role.SMF, findings))


def _amf(root: SourceEntry, values: ValueReader) -> FunctionConfig:
    amf = root["amf"]
    areas, slices = [], []
    for item in amf.each("plmn_support_list"):
        areas.append(area := values.tai(item, item["tac"]))
        slices += values.slices(item.each("nssai"), (AreaEntry(area.plmn),))
    switch = amf["support_features_options"]["enable_nssf"]
    return values.config(
        areas=tuple(areas),
        slices=slice_list(amf, "plmn_support_list", slices),
        plmn_lists=(values.plmn_list(amf, "served_guami_list"),),
        nssf_off_at=None if flag(switch) else switch.line,
        nrf=_nrf(root),
    )


def _smf(root: SourceEntry, values: ValueReader) -> FunctionConfig:
    info = root["smf"]["smf_info"]
    slices = [
        SliceEntry(values.snssai(item["sNssai"]), dnns=values.dnns(each["dnn"] for each in item.each("dnnSmfInfoList")))
        for item in info.each("sNssaiSmfInfoList")
    ]
    pools = [SliceEntry(located_snssai(None, pool.line), dnns=values.dnns([pool["dnn"]])) for pool in root.each("dnns")]
    return values.config(
        slices=slice_list(info, "sNssaiSmfInfoList", slices),
        user_plane=slice_list(root, "dnns", pools) if pools else None,
        nrf=_nrf(root),
    )


def _nrf(root: SourceEntry) -> str | None:
    nrf = root["nfs"]["nrf"]
    return ":".join(entry.text.lower() for entry in (nrf["host"], nrf["sbi"]["port"]) if entry) or None


def _nssf(configuration: SourceEntry, findings: list[Finding]) -> FunctionConfig:
    """For a session it looks only at nsiInfoList, so its TAs are not read."""
    is_decimal = oai.has_decimal_sds(configuration)

    def read_sd(text: str) -> int:
        try:
            return int(text, 10 if is_decimal and text.isdecimal() and not text.startswith("0") else 16)
        except ValueError:
            raise ValueError("six hex digits") from None

    program = replace(OAI, read_sd=read_sd, sd_format="{}" if is_decimal else OAI.sd_format)
    values = ValueReader(configuration, program, Role.NSSF, findings)
    slices = [
        SliceEntry(
            values.snssai(nsi["snssai"]),
            nrfs=tuple(authority(each["nrfId"].text) for each in nsi.each("nsiInformationList") if each["nrfId"]),
        )
        for nsi in configuration.each("nsiInfoList")
    ]
    return values.config(slices=slice_list(configuration, "nsiInfoList", slices))
