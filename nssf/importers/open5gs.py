"""Open5GS's nssf.yaml, in the layout of 2.7 and later and in the one before."""

import re
from collections.abc import Callable, Iterator

from nssf.importers import values
from nssf.importers.draft import NetworkDraft
from nssf.importers.layout import Section
from nssf.importers.source import SourceEntry, first_of
from shared.wire.identifiers import Snssai

# The addresses in Open5GS's own sample files, which stand in for template words.
_NSSF, _NRF, _SCP = "127.0.0.14", "127.0.0.10", "127.0.0.200"
# Sections that say nothing about slices, and those of the other functions in a file that they all share.
_PROCESS_SECTIONS = ("logger", "global", "parameter", "max", "pool", "time", "sockopt", "sctp", "usrsctp", "db_uri")
_FUNCTIONS = ("nrf", "scp", "sepp", "amf", "smf", "upf", "ausf", "udm", "udr", "pcf", "bsf", "af", "test")
_EPC_FUNCTIONS = ("mme", "sgwc", "sgwu", "hss", "pcrf")


def read(root: SourceEntry, draft: NetworkDraft) -> None:
    nssf = first_of(root.written("nssf"), "Open5GS reads the first nssf section") or root["nssf"]
    for serving in nssf.each("serving"):
        draft.serve(values.plmn(serving["plmn_id"]))
    root.ignore(*_PROCESS_SECTIONS, *_FUNCTIONS, *_EPC_FUNCTIONS)
    nssf.ignore("time", "service_name")
    if not draft.plmns:
        for serving in root["amf"].each("plmn_support") or root["nrf"].each("serving"):
            draft.serve(values.plmn(serving["plmn_id"]))
    if any(sbi.has("server", "client") for sbi in nssf.each("sbi")):
        _read_current(root, nssf, draft)
    else:
        _read_before_2_7(root, nssf, draft)
    draft.roaming["any"] = {}


def _read_current(root: SourceEntry, nssf: SourceEntry, draft: NetworkDraft) -> None:
    sbis, defaults = nssf.each("sbi"), nssf["default"]["tls"]
    clients = [client for sbi in sbis for client in sbi.each("client")]
    server = _one_server([server for sbi in sbis for server in sbi.each("server")], nssf)
    switches = root["global"]["parameter"]
    root.ignore("sbi")  # left over from 2.6, and no longer read

    def peer(key: str) -> SourceEntry | None:
        entries = [entry for client in clients for entry in client.each(key)]
        if values.flag(switches[f"no_{key}"]):
            for entry in entries:
                entry.warn(f"left out; no_{key} turns it off")
            return None
        return first_of(entries, f"one {key.upper()} is used")

    nrf, scp = peer("nrf"), peer("scp")
    if nrf and scp and any(_says_no(client["delegated"]["nrf"]["nfm"]) for client in clients):
        scp.warn("left out; the NRF is reached directly, and with an SCP every request would go through it")
        scp = None
    nsis = [nsi for client in clients for nsi in client.each("nsi")]
    _read_slices(nsis, lambda nsi: values.root(nsi["uri"], _NRF), draft)

    def of_server(key: str) -> SourceEntry:
        return _own_or_default(server, defaults["server"], key)

    def of_client(key: str) -> SourceEntry:
        return _own_or_default(scp or nrf, defaults["client"], key)

    secure = values.is_https(of_server("scheme"))
    _read_listener(server, server.each("address"), secure, draft)
    urls = nrf and values.root(nrf["uri"], _NRF), scp and values.root(scp["uri"], _SCP)
    # With an SCP alone no NRF is set: the SCP knows its own, which need not be that of any slice.
    draft.settings |= {"nrf": urls[0] or None, "scp": urls[1] or None}
    draft.setting_origins |= {"nrf": nrf or nssf, "scp": scp or nssf, "tls": defaults or server}
    tls: Section = {}
    if secure:
        tls |= _key_pair("", of_server("cert"), of_server("private_key"))
        if values.flag(of_server("verify_client")):
            tls["client_ca"] = values.file_path(of_server("verify_client_cacert"))
    defaults["client"].skip("scheme")
    tls |= _trust(of_client("cacert"), of_client("insecure_skip_verify"))
    if of_client("client_cert"):
        tls |= _key_pair("client_", of_client("client_cert"), of_client("client_private_key"))
    draft.settings["tls"] = tls or None


def _read_before_2_7(root: SourceEntry, nssf: SourceEntry, draft: NetworkDraft) -> None:
    # TLS came with 2.6 and its top-level sbi section, where it is on unless turned off.
    serving, calling = root["sbi"]["server"], root["sbi"]["client"]
    secure, calls_securely = (bool(side) and not values.flag(side["no_tls"]) for side in (serving, calling))

    def url(entry: SourceEntry, stand_in: str) -> str:
        address = _one_address(entry.each("addr") + entry.each("name")) or entry["addr"]
        scheme, default_port = ("https", 443) if calls_securely else ("http", 80)
        return f"{scheme}://{values.host(address, stand_in)}:{values.port(entry['port'], default_port)}"

    _read_slices(nssf.each("nsi"), lambda nsi: url(nsi, _NRF), draft)
    server = _one_server(nssf.each("sbi"), nssf)
    _read_listener(server, server.each("addr") + server.each("name"), secure, draft)
    nrf = first_of(root["nrf"].each("sbi"), "one NRF is used")
    scp = first_of(root["scp"].each("sbi"), "one SCP is used")
    draft.settings |= {"nrf": url(nrf, _NRF) if nrf else None, "scp": url(scp, _SCP) if scp else None}
    draft.setting_origins |= {"nrf": nrf or nssf, "scp": scp or nssf, "tls": root["sbi"]}
    tls: Section = {}
    if secure:
        tls |= _key_pair("", serving["cert"], serving["key"])
        if not values.flag(serving["no_verify"]) and serving["cacert"]:
            tls["client_ca"] = values.file_path(serving["cacert"])
    if calls_securely:
        tls |= _trust(calling["cacert"], calling["no_verify"])
        if calling["cert"]:
            tls |= _key_pair("client_", calling["cert"], calling["key"])
    for side in (serving, calling):
        side.skip("cacert", "cert", "key", "no_verify")
    draft.settings["tls"] = tls or None


def _read_slices(nsis: list[SourceEntry], nrf_of: Callable[[SourceEntry], str], draft: NetworkDraft) -> None:
    """Open5GS makes one S-NSSAI of all that an item lists, from the last SST and the last SD. We serve each."""
    served, meant = [], []
    # Open5GS numbers its instances from 1, in the order of the file.
    for number, nsi in enumerate(nsis, 1):
        listed = list(dict.fromkeys(draft.declare(values.snssai_from(*parts), parts[0]) for parts in _snssais(nsi)))
        merged = Snssai(listed[-1].sst, next((each.sd for each in reversed(listed) if each.sd), ""))
        if len(listed) > 1:
            nsi.each("s_nssai")[0].warn(
                f"lists {', '.join(map(str, listed))}, which Open5GS merged into {merged}; each is now served"
            )
        served += [(each, str(number), nsi) for each in listed if each == merged]
        meant += [(each, str(number), nsi) for each in listed if each != merged]
    # A slice that Open5GS did serve keeps the NRF that it had.
    for snssai, name, nsi in served + meant:
        nrf = nrf_of(nsi)
        if draft.takes_instances(snssai, nsi):
            draft.add_instance(snssai, name, nrf, nsi)


def _snssais(nsi: SourceEntry) -> Iterator[tuple[SourceEntry, SourceEntry]]:
    """The SST and SD of each slice of an item: in a list, under a repeated s_nssai, or as repeated sst keys."""
    parts = nsi.each("s_nssai")
    if not parts:
        raise nsi.error("has no s_nssai; add one, as s_nssai: {sst: 1}")
    if len(parts) == 2 and parts[0].has("sst") != parts[1].has("sst") and parts[0].has("sd") != parts[1].has("sd"):
        # A dash before each of the two keys makes two items of one S-NSSAI, and Open5GS joins them again.
        ssts, sds = ([entry for part in parts for entry in part.written(key)] for key in ("sst", "sd"))
        yield ssts[-1], sds[-1]
        return
    for part in parts:
        ssts, sds = part.written("sst"), part.written("sd")
        if len(ssts) < 2 and len(sds) < 2:
            yield part["sst"], part["sd"]
        elif len(ssts) == len(sds):
            yield from zip(ssts, sds, strict=True)
        elif not sds:
            yield from ((sst, part["sd"]) for sst in ssts)
        else:
            raise part.error("repeats sst or sd, and they do not pair up; give each slice its own nsi item")


def _one_server(servers: list[SourceEntry], nssf: SourceEntry) -> SourceEntry:
    return first_of(servers, "there is one listener") or nssf["server"]


def _one_address(addresses: list[SourceEntry]) -> SourceEntry | None:
    """The first that is not IPv6, if there is one."""
    return first_of(sorted(addresses, key=lambda address: address.text.count(":") > 1), "one address is used")


def _read_listener(server: SourceEntry, addresses: list[SourceEntry], secure: bool, draft: NetworkDraft) -> None:
    port = values.port(server["port"], 443 if secure else 80)
    address, advertised = _one_address(addresses), _one_address(server.each("advertise"))
    if not address:
        (server["dev"] or server).warn("gives no address; listening on all of them")
    draft.settings["listen"] = f"{values.host(address, _NSSF) if address else '0.0.0.0'}:{port}"
    if advertised:
        name, colon, number = advertised.text.partition(":")
        if colon and ":" not in number:
            authority = f"{values.host(advertised, _NSSF, name)}:{values.port(advertised, text=number)}"
        else:
            authority = values.host(advertised, _NSSF)
        draft.settings["advertise"] = authority
    elif not address:
        server.warn("has nothing to advertise, so the address that leads to the NRF is used; --advertise sets another")
    elif re.fullmatch("[a-z][a-z0-9_.-]*", host := values.host(address, _NSSF)) and host != "localhost":
        draft.settings["advertise"] = host  # Open5GS registers the name that it listens on
    draft.setting_origins |= {"listen": server, "advertise": advertised or server}


def _own_or_default(own: SourceEntry | None, defaults: SourceEntry, key: str) -> SourceEntry:
    default = defaults[key]
    return (own and own[key]) or default


def _says_no(entry: SourceEntry) -> bool:
    return bool(entry) and entry.text.lower() == "no"


def _key_pair(prefix: str, cert: SourceEntry, key: SourceEntry) -> Section:
    return {f"{prefix}cert": values.file_path(cert), f"{prefix}key": values.file_path(key)}


def _trust(ca: SourceEntry, skip_verifying: SourceEntry) -> Section:
    if values.flag(skip_verifying):
        skip_verifying.warn("kept as tls.verify: false, so peers' certificates are not checked")
        return {"verify": False}
    return {"ca": values.file_path(ca)} if ca else {}
