"""A selection query as a person gives it: in a few words, or as a URL pasted from an AMF's log."""

import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode

import msgspec
from msgspec import Struct

from nssf.selection import decimal_ids
from nssf.settings import CompatSettings
from nssf.snapshot.hints import listed
from nssf.wire.selection import SelectionFeature
from shared.model.network import Slice
from shared.wire.identifiers import Plmn, Snssai, Tai
from shared.wire.problem import bad_input

ANY_AMF = "00000000-0000-4000-8000-000000000000"
_FIRST_PARAMETER = re.compile(r"(nf-type|nf-id|tai|home-plmn-id|supported-features|slice-info-request[\w-]*)[=\[%]")


class QueryShorthand(Struct, frozen=True, rename="camel"):
    """A selection query in the short form of `nssf explain`. Lists hold S-NSSAIs or names, with commas."""

    url: str = ""  # in place of all the rest
    tai: str = ""
    requested: str = ""
    subscribed: str = ""
    default: str = ""
    session: str = ""  # the S-NSSAI of a PDU session, in place of a registration
    home: str = ""
    amf: str = ""
    target: bool = False


def query_string(shorthand: QueryShorthand, compat: CompatSettings, slices: Mapping[str, Slice] | None = None) -> bytes:
    """Raises a Problem that names the member. A slice may be given by its name in `slices`."""
    if shorthand.url:
        if shorthand != QueryShorthand(url=shorthand.url):
            raise bad_input("OPTIONAL_IE_INCORRECT", "/url", "holds the whole query, so give nothing beside it")
        return _pasted(shorthand.url).encode(errors="replace")
    values = _procedure(shorthand, slices or {}) | {
        "tai": _parsed(shorthand, "tai", Tai),
        "home-plmn-id": _parsed(shorthand, "home", Plmn),
    }
    plain = msgspec.to_builtins({name: value for name, value in values.items() if value is not None})
    parameters = {"nf-type": "AMF", "nf-id": shorthand.amf or ANY_AMF}
    for name, value in plain.items():
        parameters[name] = msgspec.json.encode(decimal_ids.to_decimal(value, compat.in_decimal)).decode()
    if shorthand.target:
        parameters["supported-features"] = f"{SelectionFeature.TARGET_NSSAI.value:x}"
    return urlencode(parameters, errors="replace").encode()


def _procedure(shorthand: QueryShorthand, slices: Mapping[str, Slice]) -> dict[str, Any]:
    requested, defaults = _snssais(shorthand, "requested", slices), _snssais(shorthand, "default", slices)
    subscribed = dict.fromkeys([*_snssais(shorthand, "subscribed", slices), *defaults])
    if session := _snssais(shorthand, "session", slices):
        if requested or subscribed or len(session) > 1:
            raise bad_input("OPTIONAL_IE_INCORRECT", "/session", "is one S-NSSAI, with none requested or subscribed")
        roaming = "LOCAL_BREAKOUT" if shorthand.home else "NON_ROAMING"
        return {"slice-info-request-for-pdu-session": {"sNssai": session[0], "roamingIndication": roaming}}
    if not (requested or subscribed):
        raise bad_input(
            "MANDATORY_IE_MISSING",
            "/requested",
            "names no slice; give one, or a session or a URL",
        )
    entries = [{"subscribedSnssai": snssai, "defaultIndication": snssai in defaults} for snssai in subscribed]
    lists = {"requestedNssai": requested, "subscribedNssai": entries}
    return {"slice-info-request-for-registration": {name: value for name, value in lists.items() if value}}


def _parsed(shorthand: QueryShorthand, member: str, kind: type[Tai | Plmn]) -> Tai | Plmn | None:
    text = getattr(shorthand, member).strip()
    try:
        return kind.parse(text) if text else None
    except ValueError as error:
        raise bad_input("OPTIONAL_IE_INCORRECT", f"/{member}", str(error)) from None


def _snssais(shorthand: QueryShorthand, member: str, slices: Mapping[str, Slice]) -> list[Snssai]:
    """A word that is an S-NSSAI is taken as one, even if a slice has it as its name."""
    snssais = []
    for word in filter(None, map(str.strip, getattr(shorthand, member).split(","))):
        try:
            snssais.append(Snssai.parse(word))
        except ValueError as error:
            if word not in slices:
                names = f"; or name a slice: {listed(slices)}" if slices else ""
                raise bad_input("OPTIONAL_IE_INCORRECT", f"/{member}", f"{error}{names}") from None
            snssais.append(slices[word].snssai)
    return snssais


def _pasted(line: str) -> str:
    """The query in a URL, or in a log line that holds one."""
    if not (found := _FIRST_PARAMETER.search(line)):
        raise bad_input("OPTIONAL_IE_INCORRECT", "/url", "holds no selection query; paste the URL with all after its ?")
    query = line[found.start() :].replace('\\"', '"').replace("\\u0026", "&")
    # It ends at the first space or closing mark that is not inside its own JSON or bracket keys.
    depth = 0
    for index, character in enumerate(query):
        depth += (character in "{[") - (character in "}]")
        if depth < 0 or (depth == 0 and (character.isspace() or character in "\"')|\x1b")):
            return query[:index]
    return query
