"""SD-Core's simapp.yaml, which fills the web console. The AMF and the SMF take their slices from there."""

from collections.abc import Iterator

from nssf.doctor.findings import Finding
from nssf.doctor.model import FunctionConfig, Role, SliceEntry
from nssf.doctor.programs import SD_CORE
from nssf.doctor.readers.values import ValueReader, slice_list
from nssf.importers.source import SourceEntry


def read(root: SourceEntry, findings: list[Finding]) -> Iterator[FunctionConfig]:
    configuration = root["configuration"]
    if not configuration.has("network-slices"):
        return
    values = ValueReader(root, SD_CORE, Role.AMF, findings)
    groups = {group["name"].text: group for group in configuration.each("device-groups") if group["name"]}
    slices = []
    for entry in configuration.each("network-slices"):
        site = entry["site-info"]
        areas = tuple(values.tai(site["plmn"], gnb["tac"]) for gnb in site.each("gNodeBs"))
        used = [groups[name.text] for name in entry.each("site-device-group") if name.text in groups]
        domains = [
            domain for group in used for key in ("ip-domains", "ip-domain-expanded") for domain in group.each(key)
        ]
        slices.append(SliceEntry(values.snssai(entry["slice-id"]), areas, values.dnns(each["dnn"] for each in domains)))
    listed = slice_list(configuration, "network-slices", slices)
    yield values.config(areas=tuple(area for entry in slices for area in entry.areas), slices=listed)
    yield ValueReader(root, SD_CORE, Role.SMF, findings).config(slices=listed)
