"""OAI's nssf_slice_config.yaml, and the config.yaml that holds its listener."""

import re
from collections.abc import Callable, Iterator

from nssf.importers import values
from nssf.importers.draft import DraftAmfSet, DraftTa, NetworkDraft
from nssf.importers.instances import nrf_root, read_instances
from nssf.importers.layout import Section
from nssf.importers.source import SourceEntry, SourceFile
from shared.file.fields import parse_uuid
from shared.file.nodes import MappingNode, Node, ScalarNode, SequenceNode
from shared.wire.identifiers import AMF_SET_PATTERN

_AMF_SET = re.compile(r"mcc([0-9]{3})\.mnc([0-9]{2,3})\.regionid([0-9]{1,3})\.setid([0-9]{1,4})\b", re.IGNORECASE)
_DECIMAL_AMF_SET = re.compile("([0-9]{3})-([0-9]{2,3})-([0-9]{1,3})-([0-9]{1,4})")
_PLAIN_DECIMAL = "[1-9][0-9]*"
_FIRST_SST_WITH_SD = 127
# What OAI's NSSF uses where config.yaml is silent.
_SLICE_FILE, _NSSF_HOST, _NRF_HOST, _PORT = "/openair-nssf/etc/nssf_slice_config.yaml", "oai-nssf", "oai-nrf", 80

ReadSd = Callable[[SourceEntry], int]


def has_nssf(common: SourceFile) -> bool:
    return common.root.has("nfs") and common.root["nfs"].has("nssf")


def slice_file_path(common: SourceFile) -> str:
    named = common.root["nssf"]["slice_config_path"]
    return named.text if named else _SLICE_FILE


def has_decimal_sds(configuration: SourceEntry) -> bool:
    """Older files have decimal SDs, newer ones six hex digits; only the whole file tells which 112233 is."""
    return any(re.fullmatch(_PLAIN_DECIMAL, sd) and len(sd) != 6 for sd in _sds(configuration.node))


def read(root: SourceEntry, draft: NetworkDraft, common: SourceEntry | None) -> None:
    configuration = root["configuration"]
    root.skip("info")
    is_decimal = has_decimal_sds(configuration)

    def read_sd(sd: SourceEntry) -> int:
        in_decimal = is_decimal and re.fullmatch(_PLAIN_DECIMAL, sd.text)
        return values.decimal(sd) if in_decimal else values.hexadecimal(sd)

    for nsi in configuration.each("nsiInfoList"):
        read_instances(nsi, values.snssai(nsi["snssai"], read_sd), draft)
    for entry in configuration.each("amfInfoList"):
        _read_amf_set(entry, read_sd, draft)
    _share_instances(draft)
    for entry in configuration.each("taInfoList"):
        tai = values.tai(entry["tai"], _tac)
        draft.serve(tai.plmn_id)
        draft.tas[tai] = DraftTa(set(draft.slices))
        for listed in filter(None, entry.written("supportedSnssaiList")):
            listed.warn("left out; OAI never read it, and offered every slice in every listed TA")
    draft.keep_available(configuration["amfInfoList"])
    if not common:
        configuration.warn(
            "has no listener or NRF; give OAI's config.yaml with --oai-config, or set --listen and nssf.nrf"
        )
    if is_decimal:
        configuration.warn("has decimal SDs, so the AMF is taken to send them so; compat.decimal_ids is on")
    else:
        configuration.warn(
            "has no decimal SD, so the AMF is taken to send only its TAC in decimal; compat.decimal_tacs is on"
        )
    draft.settings = _settings(common) if common else {}
    compat = {"decimal_ids" if is_decimal else "decimal_tacs": True, "ignore_sd": True}
    draft.settings |= {"engine": "hypercorn", "compat": compat}


def _share_instances(draft: NetworkDraft) -> None:
    """OAI ignores the SD of a standard SST, so a slice that only an AMF lists had the first instance of its SST."""
    for snssai, entry in draft.slices.items():
        if not entry.instances and snssai.sst < _FIRST_SST_WITH_SD:
            alike = (other.instances for name, other in draft.slices.items() if name.sst == snssai.sst)
            entry.instances = next(filter(None, alike), [])


def _tac(entry: SourceEntry) -> int:
    """The AMF prints its TAC in decimal, so one that is padded to six digits was meant as hex."""
    return values.hexadecimal(entry) if re.fullmatch("0[0-9]{5}", entry.text) else values.decimal(entry)


def _sds(node: Node) -> Iterator[str]:
    if isinstance(node, SequenceNode):
        for item in node.items:
            yield from _sds(item)
    elif isinstance(node, MappingNode):
        for key, value in node.pairs:
            yield from [value.text] if key.text == "sd" and isinstance(value, ScalarNode) else _sds(value)


def _read_amf_set(entry: SourceEntry, read_sd: ReadSd, draft: NetworkDraft) -> None:
    nrf = nrf_root(entry["nrfAmfSet"], entry["nrfAmfSetNfMgtUri"]) if entry["nrfAmfSet"] else None
    amf_set, members, supported = DraftAmfSet(nrf), [], []
    for amf in entry.each("amfList"):
        members.append((amf["nfId"].parsed(parse_uuid), amf["nfId"]))
        for data in amf.each("supportedNssaiAvailabilityData"):
            for tai in data.written("tai") + data.written("taiList"):
                tai.warn("left out; OAI chose an AMF by its slices alone")
            supported.append(
                {draft.declare(values.snssai(one, read_sd), one) for one in data.each("supportedSnssaiList")}
            )
            amf_set.slices |= supported[-1]
    if any(slices != amf_set.slices for slices in supported):
        entry.warn("the set's AMFs differ in their slices; the set now has all of them")
    if name := _amf_set_id(entry["targetAmfSet"]):
        draft.add_amf_set(name, amf_set, members, entry)


def _amf_set_id(entry: SourceEntry) -> str | None:
    if re.fullmatch(AMF_SET_PATTERN, entry.text):
        return entry.text.lower()
    # OAI writes the region and the number in decimal.
    if match := _AMF_SET.search(entry.text) or _DECIMAL_AMF_SET.fullmatch(entry.text):
        name = f"{match[1]}-{match[2]}-{int(match[3]):02x}-{int(match[4]):03x}"
        if re.fullmatch(AMF_SET_PATTERN, name):
            entry.warn(f"is not in the form of TS 29.531; it is now {name}")
            return name
    entry.warn("the set is left out, since its PLMN, region and number cannot be told; write it as 001-01-80-001")
    return None


def _settings(common: SourceEntry) -> Section:
    """The file is shared by all of OAI's functions, so what we do not read in it is no loss."""
    nssf, nrf, register = common["nfs"]["nssf"], common["nfs"]["nrf"], common["register_nf"]
    settings = {"listen": f"0.0.0.0:{values.port(nssf['sbi']['port'], _PORT)}", "advertise": _host(nssf, _NSSF_HOST)}
    (nssf["sbi"]["interface_name"] or nssf).warn("gives no address; listening on all of them")
    if values.flag(register["nssf"] or register["general"]):
        settings["nrf"] = f"http://{_host(nrf, _NRF_HOST)}:{values.port(nrf['sbi']['port'], _PORT)}"
    return dict(settings)


def _host(function: SourceEntry, default: str) -> str:
    if host := function["host"]:
        return values.host(host, default)
    function.warn(f"has no host; OAI's default, {default}, is used")
    return default
