"""Selection queries and answers in a short form: see tests/nssf/selection/cases.yaml."""

import json
from urllib.parse import quote

AMF = "aaaaaaaa-0000-4000-8000-000000000001"
OTHER_AMF = "bbbbbbbb-0000-4000-8000-000000000002"
DISCOVERY = "/nnrf-disc/v1/nf-instances"


def snssai(text):
    sst, _, sd = text.partition("-")
    return {"sst": int(sst)} | ({"sd": sd} if sd else {})


def plmn(text):
    return dict(zip(("mcc", "mnc"), text.split("-"), strict=True))


def _subscribed(text):
    value, *words = text.split()
    entry = {"subscribedSnssai": snssai(value)}
    if "default" in words:
        entry["defaultIndication"] = True
    if groups := [word for word in words if word != "default"]:
        entry["subscribedNsSrgList"] = groups
    return entry


def _slice_info(short):
    info = dict.fromkeys(short.get("flags", []), True)
    if "subscribed" in short:
        info["subscribedNssai"] = [_subscribed(text) for text in short["subscribed"]]
    for key, name in (
        ("requested", "requestedNssai"),
        ("for_mapping", "sNssaiForMapping"),
        ("rejected_ra", "rejectedNssaiRa"),
    ):
        if key in short:
            info[name] = [snssai(text) for text in short[key]]
    if "mapping" in short:
        pairs = (text.split("<") for text in short["mapping"])
        info["mappingOfNssai"] = [{"servingSnssai": snssai(one), "homeSnssai": snssai(home)} for one, home in pairs]
    for key, name, access in (
        ("current", "allowedNssaiCurrentAccess", "3GPP_ACCESS"),
        ("other", "allowedNssaiOtherAccess", "NON_3GPP_ACCESS"),
    ):
        if key in short:
            info[name] = {
                "accessType": access,
                "allowedSnssaiList": [{"allowedSnssai": snssai(text)} for text in short[key]],
            }
    return info


def _parameters(ask):
    values = {
        "nf-type": ask.get("nf_type", "AMF"),
        "nf-id": ask.get("nf_id", AMF),
        "supported-features": ask.get("features"),
    }
    if "tac" in ask:
        values["tai"] = {"plmnId": plmn(ask.get("plmn", "001-01")), "tac": ask["tac"]}
    if "home" in ask:
        values["home-plmn-id"] = plmn(ask["home"])
    for key, name in (("registration", "registration"), ("update", "ue-cu")):
        if key in ask:
            values[f"slice-info-request-for-{name}"] = _slice_info(ask[key])
    for key, name in (("pdn", "pdn-connection"), ("other_purpose", "other-purpose")):
        if key in ask:
            values[f"slice-info-request-for-{name}"] = [snssai(text) for text in ask[key]]
    if pdu := ask.get("pdu"):
        values["slice-info-request-for-pdu-session"] = {
            "sNssai": snssai(pdu["snssai"]),
            "roamingIndication": pdu.get("roaming", "NON_ROAMING"),
        }
        if "home" in pdu:
            values["slice-info-request-for-pdu-session"]["homeSnssai"] = snssai(pdu["home"])
    return {name: value for name, value in (values | ask.get("literal", {})).items() if value}


def _brackets(name, value):
    if isinstance(value, dict):
        return [pair for key, item in value.items() for pair in _brackets(f"{name}[{key}]", item)]
    if isinstance(value, list):
        return [pair for item in value for pair in _brackets(name, item)]
    return [(name, value if isinstance(value, str) else json.dumps(value))]


def target(ask):
    """The path and query of a case."""
    values, style = _parameters(ask), ask.get("style")
    if style == "brackets":
        pairs = sorted((pair for item in values.items() for pair in _brackets(*item)), key=lambda pair: pair[0])
    else:
        pairs = [
            (name, value if isinstance(value, str) else json.dumps(value, separators=(",", ":")))
            for name, value in values.items()
        ]
    query = "&".join(f"{name}={value if style else quote(value, safe='')}" for name, value in pairs)
    return f"/nnssf-nsselection/{ask.get('version', 'v2')}/network-slice-information?{query}"


def show(value, home=None):
    text = f"{value['sst']}-{value['sd'].lower()}" if "sd" in value else str(value["sst"])
    return f"{text}<{show(home)}" if home else text


def digest(body):
    """An AuthorizedNetworkSliceInfo in the short form of cases.yaml."""
    accesses = body.get("allowedNssaiList", [])
    short = {
        "allowed": [
            show(e["allowedSnssai"], e.get("mappedHomeSnssai")) for a in accesses for e in a["allowedSnssaiList"]
        ],
        "access": next((a["accessType"] for a in accesses if a["accessType"] != "3GPP_ACCESS"), None),
        "configured": [show(e["configuredSnssai"], e.get("mappedHomeSnssai")) for e in body.get("configuredNssai", [])],
        "rejected_plmn": [show(e) for e in body.get("rejectedNssaiInPlmn", [])],
        "rejected_ta": [show(e) for e in body.get("rejectedNssaiInTa", [])],
        "target": [show(e) for e in body.get("targetNssai", [])],
        "amf_set": body.get("targetAmfSet"),
        "candidates": body.get("candidateAmfList"),
        "nsags": list(
            {f"{n}={show(e)}" for g in body.get("nsagInfos", []) for n in g["nsagIds"] for e in g["snssaiList"]}
        ),
        "mapping": [show(e["servingSnssai"], e["homeSnssai"]) for e in body.get("mappingOfNssai", [])],
        "instances": [
            f"{key.lower()}={n}" for key, e in body.get("snssaiInfoRspData", {}).items() for n in e["nsiIds"]
        ],
    }
    if nsi := body.get("nsiInformation"):
        whole = nsi["nrfId"].endswith(DISCOVERY) and "nsiId" in nsi
        short["nrf"] = nsi["nrfId"].removesuffix(DISCOVERY) if whole else f"incomplete: {nsi}"
    return {key: value for key, value in short.items() if value}


def tai(tac, network="001-01"):
    return {"plmnId": plmn(network), "tac": f"{tac:06x}"}
