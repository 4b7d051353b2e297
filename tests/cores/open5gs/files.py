"""The files of an Open5GS core, a gNB and a UE, at Open5GS's stock addresses and in its stock PLMN."""

from enum import StrEnum

from tests.support.queries import plmn, snssai

PLMN = "999-70"
PORT = 7777
HOSTS = {
    "nrf": "127.0.0.10",
    "scp": "127.0.0.200",
    "amf": "127.0.0.5",
    "upf": "127.0.0.7",
    "ausf": "127.0.0.11",
    "udm": "127.0.0.12",
    "pcf": "127.0.0.13",
    "nssf": "127.0.0.14",
    "bsf": "127.0.0.15",
    "udr": "127.0.0.20",
}
DATABASE = "mongodb://127.0.0.1/open5gs"
GNB_LINK, UE_LINK = "10.99.0.1", "10.99.0.2"

FIRST, SECOND, UNSUBSCRIBED, NOT_IN_AMF = "1", "2-000080", "3", "1-0000ff"
# The slices that have an SMF, each with a number from which its addresses and its DNN are made.
SERVED = {FIRST: 1, SECOND: 2}
KEY, OPC = "0123456789abcdef0123456789abcdef", "fedcba9876543210fedcba9876543210"


class Layout(StrEnum):
    """How the functions find each other."""

    STOCK = "stock"  # one NRF, and everything through the SCP
    SCP = "scp"  # as the stock layout, but each SMF registers with its slice's own NRF
    DIRECT = "direct"  # an NRF for each slice, and only the SMFs use the SCP


def uri(host):
    return f"http://{host}:{PORT}"


def gateway(value):
    return f"10.45.{SERVED[value]}.1"


def slice_nrf(layout, value):
    return HOSTS["nrf"] if layout is Layout.STOCK else f"127.0.1.{SERVED[value]}"


def _dnn(value):
    return f"dnn{snssai(value)['sst']}"


def _peer(name, host=None):
    return {name: [{"uri": uri(host or HOSTS[name])}]}


def _sbi(host, client=None):
    return {"sbi": {"server": [{"address": host, "port": PORT}]} | ({"client": client} if client else {})}


def _client(layout):
    return _peer("nrf" if layout is Layout.DIRECT else "scp")


def _file(name, section):
    return {"global": {"max": {"ue": 64}}, name: section} | ({"db_uri": DATABASE} if name in ("udr", "pcf") else {})


def _pool(value):
    return {"subnet": f"10.45.{SERVED[value]}.0/24", "gateway": gateway(value), "dnn": _dnn(value)}


def nrf(host):
    return _file("nrf", {"serving": [{"plmn_id": plmn(PLMN)}]} | _sbi(host))


def scp():
    return _file("scp", _sbi(HOSTS["scp"], _peer("nrf")))


def function(name, layout):
    """The file of a function that needs only its addresses."""
    return _file(name, _sbi(HOSTS[name], _client(layout)))


def nssf(layout, slices):
    """As the stock file, it names no PLMN."""
    items = [{"uri": uri(slice_nrf(layout, each)), "s_nssai": snssai(each)} for each in slices]
    return _file("nssf", _sbi(HOSTS["nssf"], _client(layout) | {"nsi": items}))


def amf(layout):
    section = {
        "ngap": {"server": [{"address": HOSTS["amf"]}]},
        "guami": [{"plmn_id": plmn(PLMN), "amf_id": {"region": 2, "set": 1}}],
        "tai": [{"plmn_id": plmn(PLMN), "tac": 1}],
        "plmn_support": [{"plmn_id": plmn(PLMN), "s_nssai": [snssai(each) for each in (*SERVED, UNSUBSCRIBED)]}],
        "security": {"integrity_order": ["NIA2"], "ciphering_order": ["NEA0"]},
        "network_name": {"full": "Test"},
        "amf_name": "amf",
        "time": {"t3512": {"value": 540}},
    }
    return _file("amf", _sbi(HOSTS["amf"], _client(layout)) | section)


def smf(layout, value):
    host, client = f"127.0.2.{SERVED[value]}", _peer("scp")
    if layout is not Layout.STOCK:
        # It registers with its slice's NRF, and finds the UDM, PCF and AMF through the SCP.
        client |= _peer("nrf", slice_nrf(layout, value)) | {"delegated": {"nrf": {"nfm": "no", "disc": "yes"}}}
    section = {
        "pfcp": {"server": [{"address": host}], "client": {"upf": [{"address": HOSTS["upf"]}]}},
        "gtpc": {"server": [{"address": host}]},
        "gtpu": {"server": [{"address": host}]},
        "session": [_pool(value)],
        "dns": [gateway(value)],
        "info": [{"s_nssai": [snssai(value) | {"dnn": [_dnn(value)]}]}],
    }
    return _file("smf", _sbi(host, client) | section)


def upf():
    server = {"server": [{"address": HOSTS["upf"]}]}
    return _file("upf", {"pfcp": server, "gtpu": dict(server), "session": [_pool(each) for each in SERVED]})


def subscriber(imsi):
    rate = {way: {"value": 1, "unit": 3} for way in ("downlink", "uplink")}
    qos = {"index": 9, "arp": {"priority_level": 8, "pre_emption_capability": 1, "pre_emption_vulnerability": 1}}
    slices = [
        snssai(each)
        | {"default_indicator": each == FIRST, "session": [{"name": _dnn(each), "type": 1, "qos": qos, "ambr": rate}]}
        for each in (*SERVED, NOT_IN_AMF)
    ]
    return {"imsi": imsi, "security": {"k": KEY, "opc": OPC, "amf": "8000"}, "ambr": rate, "slice": slices}


def _ran_slice(value):
    return {key: int(item, 16) if key == "sd" else item for key, item in snssai(value).items()}


def gnb():
    return plmn(PLMN) | {
        "nci": 16,
        "idLength": 32,
        "tac": 1,
        "linkIp": GNB_LINK,
        "ngapIp": "127.0.0.1",
        "gtpIp": "127.0.0.1",
        "amfConfigs": [{"address": HOSTS["amf"], "port": 38412}],
        "slices": [_ran_slice(each) for each in (*SERVED, UNSUBSCRIBED, NOT_IN_AMF)],
        "ignoreStreamIds": True,
    }


def ue(imsi, requested, sessions):
    return plmn(PLMN) | {
        "supi": f"imsi-{imsi}",
        "key": KEY,
        "op": OPC,
        "opType": "OPC",
        "amf": "8000",
        "imeiSv": "0000000000000001",
        "tunName": f"ue{imsi[-2:]}s",
        "tunNetmask": "255.255.255.0",
        "gnbSearchList": [GNB_LINK],
        "uacAic": {"mps": False, "mcs": False},
        "uacAcc": {"normalClass": 0} | {f"class{number}": False for number in range(11, 16)},
        "configured-nssai": [_ran_slice(each) for each in requested],
        "sessions": [{"type": "IPv4", "apn": _dnn(each), "slice": _ran_slice(each)} for each in sessions],
        "integrity": dict.fromkeys(("IA1", "IA2", "IA3"), True),
        "ciphering": dict.fromkeys(("EA1", "EA2", "EA3"), True),
        "integrityMaxRate": {"uplink": "full", "downlink": "full"},
    }
