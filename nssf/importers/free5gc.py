"""nssfcfg.yaml of free5GC, and of SD-Core, whose NSSF is a fork of it."""

import re

from nssf.importers import values
from nssf.importers.detection import FREE5GC, SD_CORE
from nssf.importers.draft import DraftAmfSet, DraftTa, NetworkDraft
from nssf.importers.instances import nrf_root, read_instances
from nssf.importers.layout import NOWHERE, Section
from nssf.importers.source import SourceEntry
from shared.file.fields import parse_uuid
from shared.wire.identifiers import AMF_SET_PATTERN, Plmn, Snssai, Tai

_PORTS = {FREE5GC: 8000, SD_CORE: 29531}
_DEFAULT_WEBUI = "http://webui:5001"
_LAST_AMF_SET = 0x3FF
# free5GC takes these for granted in every PLMN.
_STANDARD = {Snssai(1), Snssai(2), Snssai(3)}

Offers = dict[Plmn, set[Snssai]]


def read(root: SourceEntry, draft: NetworkDraft) -> None:
    configuration = root["configuration"]
    root.skip("info", "logger")
    configuration.skip("nssfName", "serviceNameList")
    offers = _read_plmns(configuration, draft)
    for nsi in configuration.each("nsiList"):
        read_instances(nsi, values.snssai(nsi["snssai"]), draft)
    for entry in configuration.each("taList"):
        _read_ta(entry, offers, draft)
    for entry in configuration.each("amfSetList"):
        _read_amf_set(entry, draft)
    for number, entry in enumerate(configuration.each("amfList")):
        _read_amf(entry, number, draft)
    for entry in configuration.each("mappingListFromPlmn"):
        _read_partner(entry, draft)
    _limit_to_plmns(offers, draft)
    draft.keep_available(configuration["amfSetList"])
    _warn_of_differences(configuration, draft)
    draft.settings = _settings(configuration, draft)
    sbi = configuration["sbi"]
    draft.setting_origins = {"listen": sbi, "advertise": sbi, "tls": sbi} | {
        ours: configuration[theirs]
        for ours, theirs in (("nrf", "nrfUri"), ("auth", "nrfCertPem"), ("webui", "webuiUri"))
    }


def _read_plmns(configuration: SourceEntry, draft: NetworkDraft) -> Offers:
    for entry in configuration.each("supportedPlmnList"):
        draft.serve(values.plmn(entry))
    offers: Offers = {}
    for entry in configuration.each("supportedNssaiInPlmnList"):
        draft.serve(plmn := values.plmn(entry["plmnId"]))
        offers.setdefault(plmn, set(_STANDARD)).update(_slices(entry, "supportedSnssaiList", draft))
    return offers


def _slices(entry: SourceEntry, key: str, draft: NetworkDraft) -> set[Snssai]:
    return {draft.declare(values.snssai(item), item) for item in entry.each(key)}


def _tai(entry: SourceEntry) -> Tai:
    # The NSSF compared TACs as text with the AMF's six hex digits. The stock file's comments call the rest decimal.
    return values.tai(
        entry["tai"], lambda tac: int(tac.text, 16) if re.fullmatch(values.SIX_HEX, tac.text) else values.decimal(tac)
    )


def _read_ta(entry: SourceEntry, offers: Offers, draft: NetworkDraft) -> None:
    tai, access = _tai(entry), entry["accessType"]
    if access and access.text.upper() not in ("3GPP_ACCESS", "NON_3GPP_ACCESS"):
        raise access.error(f"{access.text!r} is not an access type; write 3GPP_ACCESS or NON_3GPP_ACCESS")
    if not re.fullmatch(values.SIX_HEX, (tac := entry["tai"]["tac"]).text):
        tac.warn("is not six hex digits, so the old NSSF matched no AMF's TA with it; now it does, and nsiList counts")
    area = DraftTa(_slices(entry, "supportedSnssaiList", draft), bool(access) and "NON" in access.text.upper())
    for restriction in entry.each("restrictedSnssaiList"):
        home = values.plmn(restriction["homePlmnId"])
        area.closed |= {(snssai, home) for snssai in _slices(restriction, "sNssaiList", draft)}
    if tai.plmn_id not in draft.plmns:
        entry["tai"]["plmnId"].warn(f"{tai.plmn_id} is not among the supported PLMNs; added, to keep its TAs")
        draft.serve(tai.plmn_id)
    for snssai in sorted(area.slices - offers.get(tai.plmn_id, area.slices)):
        entry.warn(f"{snssai} is left out of this TA; supportedNssaiInPlmnList does not give it to {tai.plmn_id}")
        area.slices.remove(snssai)
    if draft.tas.setdefault(tai, area) is not area:
        entry.warn(f"left out; {tai} is given above")


def _limit_to_plmns(offers: Offers, draft: NetworkDraft) -> None:
    mapped = {serving for mapping in draft.roaming.values() for serving in mapping.values()}
    for snssai, entry in list(draft.slices.items()):
        having = [plmn for plmn in draft.plmns if plmn not in offers or snssai in offers[plmn]]
        if not having and draft.tas and snssai not in mapped:
            entry.origin.warn(f"{snssai} is left out; supportedNssaiInPlmnList gives it to no PLMN, so it was refused")
            del draft.slices[snssai]
            for amf_set in draft.amf_sets.values():
                amf_set.slices.discard(snssai)
        elif having and any(snssai in offered for offered in offers.values()) and having != draft.plmns:
            entry.plmns = having
    draft.amf_sets = {name: amf_set for name, amf_set in draft.amf_sets.items() if amf_set.slices}


def _read_amf_set(entry: SourceEntry, draft: NetworkDraft) -> None:
    amf_set = _read_support(entry, draft)
    members = [(amf.parsed(parse_uuid), amf) for amf in entry.each("amfList")]
    nrf = nrf_root(entry["nrfAmfSet"], entry["nrfAmfSetNfMgtUri"]) if entry["nrfAmfSet"] else None
    given = entry["amfSetId"]
    if not amf_set.tas:
        entry.warn("left out; the set serves no TA of taList")
        return
    if re.fullmatch(AMF_SET_PATTERN, given.text):
        name = given.text.lower()
    else:
        usable = re.fullmatch("[0-9]{1,4}", given.text) and int(given.text) <= _LAST_AMF_SET
        name = _made_up_set_id(amf_set.tas, int(given.text) if usable else min(len(draft.amf_sets) + 1, _LAST_AMF_SET))
        if not members:
            given.warn(
                f"{given.text} is not an AMF set ID; guessed {name}. Write the region and set of its AMFs' amfId"
            )
    # The NSSF named a set only if it did not know the set's AMFs.
    amf_set.nrf, amf_set.as_candidates = nrf, bool(members)
    draft.add_amf_set(name, amf_set, members, entry)


def _read_amf(entry: SourceEntry, number: int, draft: NetworkDraft) -> None:
    """An AMF of `amfList` becomes a set of one, whose ID is never sent."""
    amf_set, amf = _read_support(entry, draft), entry["nfId"].parsed(parse_uuid)
    if not amf_set.tas:
        entry.warn("left out; the AMF serves no TA of taList")
    elif holder := next((name for name, known in draft.amf_sets.items() if amf in known.amfs), None):
        entry.warn(f"left out; this AMF is already in the set {holder}")
    else:
        amf_set.as_candidates = True
        draft.add_amf_set(_made_up_set_id(amf_set.tas, max(_LAST_AMF_SET - number, 0)), amf_set, [(amf, entry)], entry)


def _read_support(entry: SourceEntry, draft: NetworkDraft) -> DraftAmfSet:
    supported: dict[Tai, set[Snssai]] = {}
    for data in entry.each("supportedNssaiAvailabilityData"):
        tai, slices = _tai(data), _slices(data, "supportedSnssaiList", draft)
        if tai in draft.tas:
            supported.setdefault(tai, set()).update(slices)
        else:
            data.warn(f"left out; {tai} is not in taList")
    every: set[Snssai] = set().union(*supported.values())
    if any(slices != every for slices in supported.values()):
        entry.warn("its slices differ from TA to TA; it now has all of them in each of its TAs")
    return DraftAmfSet(None, slices=every, tas=set(supported))


def _made_up_set_id(tas: set[Tai], number: int) -> str:
    return f"{min(str(tai.plmn_id) for tai in tas)}-00-{number:03x}"


def _read_partner(entry: SourceEntry, draft: NetworkDraft) -> None:
    entry.skip("operatorName", "mappingOfSnssai")
    home = values.plmn(entry["homePlmnId"])
    if home in draft.plmns or home in draft.roaming:
        entry.warn(f"left out; {home} is {'a serving PLMN' if home in draft.plmns else 'given above'}")
        return
    mapping = draft.roaming[home] = {}
    for pair in entry.each("mappingOfSnssai"):
        value, serving = values.snssai(pair["homeSnssai"]), draft.declare(values.snssai(pair["servingSnssai"]), pair)
        if mapping.setdefault(value, serving) != serving:
            pair.warn(f"left out; {value} is already mapped to {mapping[value]}")


def _warn_of_differences(configuration: SourceEntry, draft: NetworkDraft) -> None:
    ta_list = configuration["taList"]
    unplaced = set(draft.slices).difference(*(area.slices for area in draft.tas.values()))
    if draft.tas and unplaced:
        ta_list.warn(
            f"no TA has {', '.join(map(str, sorted(unplaced)))}; they get the area `{NOWHERE}`, "
            "so an AMF that sends its TA uses its own NRF for them, as before"
        )
    if not draft.tas and draft.core == FREE5GC:
        ta_list.warn("lists no TA, so the AMF used its own NRF; now every slice is in every TA, and nsiList counts")


def _settings(configuration: SourceEntry, draft: NetworkDraft) -> Section:
    sbi, core = configuration["sbi"], draft.core
    binding, registered, nrf = sbi["bindingIPv4"], sbi["registerIPv4"], configuration["nrfUri"]
    if not sbi["port"]:
        sbi.warn(f"has no port; guessed {_PORTS[core]}")
    if not nrf:
        nrf.warn("is missing; set nssf.nrf, or no AMF will find the NSSF")
    host = _binding(binding) if binding else "0.0.0.0"
    advertised = values.host(registered) if registered else host
    settings: Section = {
        "listen": f"{host}:{values.port(sbi['port'], _PORTS[core])}",
        "advertise": advertised if advertised != host else None,
        "id": configuration["nfInstanceId"].parsed(parse_uuid) if configuration["nfInstanceId"] else None,
        "nrf": values.root(nrf) if nrf else None,
        "webui": _webui(configuration["webuiUri"], draft) if core == SD_CORE else None,
        "tls": _tls(sbi, nrf, core) or None,
    }
    if key := configuration["nrfCertPem"]:
        # free5GC's NRF leaves both claims empty.
        settings["auth"] = {"key": values.file_path(key), "issuer": "", "audience": "", "follow_nrf": bool(nrf) or None}
    return settings | {"compat": {"free5gc_refusals": True, "url_in_profile": True}}


def _webui(entry: SourceEntry, draft: NetworkDraft) -> str | None:
    if not entry:
        if draft.slices:
            return None
        entry.warn(f"is missing; the slices are those of the web console at SD-Core's default, {_DEFAULT_WEBUI}")
        return _DEFAULT_WEBUI
    if "://" not in entry.text:
        entry.warn("is the gRPC address of an older web console, which is not followed; list its slices in nsiList")
        return None
    entry.warn("the running NSSF adds this web console's PLMNs and slices; `check` and `explain` do not ask it")
    return values.root(entry)


def _binding(entry: SourceEntry) -> str:
    # The NSSF tries the value as the name of an environment variable first.
    is_variable = re.fullmatch("[A-Z][A-Z0-9_]*", entry.text)
    return values.host(entry, text=f"${entry.text}" if is_variable else None)


def _tls(sbi: SourceEntry, nrf: SourceEntry, core: str) -> Section:
    tls: Section = {}
    if not values.is_https(sbi["scheme"]):
        sbi.skip("tls")
    elif sbi["tls"]:
        tls = {"cert": values.file_path(sbi["tls"]["pem"]), "key": values.file_path(sbi["tls"]["key"])}
    else:
        sbi.warn("is https but has no tls; guessed cert/nssf.pem and cert/nssf.key")
        tls = {"cert": "cert/nssf.pem", "key": "cert/nssf.key"}
    if nrf and nrf.text.lower().startswith("https"):
        if core == FREE5GC:
            nrf.warn("free5GC checks no certificate, hence tls.verify: false; better, give tls.ca")
            tls["verify"] = False
        else:
            nrf.warn("the NRF's certificate is checked against the system's CAs; give tls.ca if it has its own")
    return tls
