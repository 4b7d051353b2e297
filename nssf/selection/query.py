"""A query string, in any dialect, to a SelectionQuery or a 400 that names the parameter.

OAI's unescaped JSON needs nothing: a value with no percent sign decodes to itself.
"""

import binascii
import re
from collections.abc import Callable
from typing import Any, NamedTuple
from urllib.parse import quote, unquote_to_bytes

from nssf.selection import brackets, decimal_ids
from nssf.selection.cache import BoundedCache
from nssf.settings import NssfFile
from nssf.wire.common import NonEmpty
from nssf.wire.selection import (
    PROCEDURES,
    ROAMING,
    SelectionFeature,
    SelectionQuery,
    SliceInfo,
    SliceInfoForOtherPurpose,
    SliceInfoForPdnConnection,
    SliceInfoForPduSession,
    SliceInfoForRegistration,
    SliceInfoForUeCu,
)
from shared.wire.decoding import convert, parse_json
from shared.wire.features import common_features
from shared.wire.identifiers import UUID_PATTERN, Plmn, Snssai, Tai
from shared.wire.problem import Problem, bad_input

_NF_TYPE, _NF_ID, _INFO, _TAI, _HOME, _FEATURES, _OTHER_READINGS = range(7)  # the fields of SelectionQuery
_PERCENT_TO_EQUALS = bytes.maketrans(b"%+", b"= ")
_UUID = re.compile(UUID_PATTERN)
_NF_ID_PAIR = re.compile(b"nf-id=" + UUID_PATTERN.encode())
# A large network has too many TAIs to cache, so their usual spelling is read without the JSON decoder.
_TAI_START, _TAI_END = 'tai={"plmnId":{"mcc":"%s","mnc":"%s"},"tac":"', quote('"}').encode()
_TAC = slice(-len(_TAI_END) - 6, -len(_TAI_END))
_BEFORE_TAC = slice(_TAC.start)


def _nf_type(text: str) -> str:
    if not re.fullmatch("[A-Za-z0-9_-]{1,64}", text):
        raise ValueError("must be an NF type, such as AMF")
    return text


def _nf_id(text: str) -> str:
    if not _UUID.fullmatch(text):
        raise ValueError("must be a UUID")
    return text.lower()


def _features(text: str) -> int:
    if not re.fullmatch("[0-9A-Fa-f]*", text):
        raise ValueError("must be hex digits")
    return common_features(text, sum(SelectionFeature))


def _registration(info: SliceInfoForRegistration) -> SliceInfoForRegistration:
    if info.request_mapping and not info.s_nssai_for_mapping:
        raise ValueError("/sNssaiForMapping is missing, and requestMapping needs it")
    return info


class _Parameter(NamedTuple):
    field: int
    json: Any = None  # its wire type, if it is JSON
    finish: Callable[[Any], object] | None = None


_PARAMETERS = {
    b"nf-type": _Parameter(_NF_TYPE, finish=_nf_type),
    b"nf-id": _Parameter(_NF_ID, finish=_nf_id),
    b"slice-info-request-for-registration": _Parameter(_INFO, SliceInfoForRegistration, _registration),
    b"slice-info-request-for-pdu-session": _Parameter(_INFO, SliceInfoForPduSession),
    b"slice-info-request-for-ue-cu": _Parameter(_INFO, SliceInfoForUeCu),
    b"slice-info-request-for-pdn-connection": _Parameter(_INFO, NonEmpty[Snssai], SliceInfoForPdnConnection),
    b"slice-info-request-for-other-purpose": _Parameter(_INFO, NonEmpty[Snssai], SliceInfoForOtherPurpose),
    b"tai": _Parameter(_TAI, Tai, lambda tai: tai.number),
    b"home-plmn-id": _Parameter(_HOME, Plmn),
    b"supported-features": _Parameter(_FEATURES, finish=_features),
}


class QueryReader:
    """Parses query strings, caching the parameters that repeat."""

    def __init__(self, network: NssfFile) -> None:
        self._in_decimal = network.nssf.compat.in_decimal
        home_values = (snssai for partner in network.roaming.values() for snssai in partner.map)
        self._known = {*network.by_snssai, *home_values}
        # Whole queries vary much more than their parameters do.
        self._cache: BoundedCache[bytes, tuple[int, object]] = BoundedCache()
        self._first_tas = {
            quote(_TAI_START % (plmn.mcc, plmn.mnc), safe="=").encode(): plmn.first_ta
            for plmn in (() if self._in_decimal else network.plmns)
        }

    def read(self, query_string: bytes) -> SelectionQuery:
        fields: list[Any] = [None, None, None, None, None, None, ()]
        bracketed: dict[bytes, brackets.Columns] = {}
        cache = self._cache
        for pair in query_string.split(b"&"):
            if read := cache.get(pair) or self._read_pair(pair, bracketed):
                field, value = read
                if fields[field] is not None:
                    raise _repeated(pair.partition(b"=")[0])
                fields[field] = value
        if bracketed:
            self._read_brackets(bracketed, fields)
        query = SelectionQuery(*fields)
        _check_presence(query)
        return query

    def _read_brackets(self, bracketed: dict[bytes, brackets.Columns], fields: list[Any]) -> None:
        for name, columns in bracketed.items():
            if fields[_PARAMETERS[name].field] is not None:
                raise _repeated(name)
            fields[_PARAMETERS[name].field], *others = self._values(name, columns)
            fields[_OTHER_READINGS] += tuple(others)  # only a slice-info-request has arrays

    def _read_pair(self, pair: bytes, bracketed: dict[bytes, brackets.Columns]) -> tuple[int, object] | None:
        if pair.endswith(_TAI_END) and (first_ta := self._first_tas.get(pair[_BEFORE_TAC])):
            try:
                return _TAI, first_ta + int.from_bytes(binascii.unhexlify(pair[_TAC]))
            except binascii.Error:
                pass  # the decoder will say what is wrong
        if _NF_ID_PAIR.fullmatch(pair):
            read: tuple[int, object] = _NF_ID, pair[6:].decode().lower()
            self._cache.offer(pair, read, len(pair))
            return read
        name, _, escaped = pair.partition(b"=")
        if name not in _PARAMETERS:
            name, bracket, rest = unquote_to_bytes(name).partition(b"[")
            if name not in _PARAMETERS or (bracket and not _PARAMETERS[name].json):
                return None  # unknown parameters are ignored (TS 29.500 clause 5.2.9)
            if bracket:
                path = brackets.bracket_path(f"[{rest.decode(errors='replace')}")
                text = _unescape(escaped).decode(errors="replace")
                bracketed.setdefault(name, {}).setdefault(path, []).append(text)
                return None
        read = _PARAMETERS[name].field, self._values(name, _unescape(escaped))[0]
        self._cache.offer(pair, read, 2 * len(pair))
        return read

    def _values(self, name: bytes, sent: bytes | brackets.Columns) -> list[object]:
        """The different readings of a parameter."""
        _, declared, finish = _PARAMETERS[name]
        try:
            if isinstance(sent, dict):
                values = [self._typed(each, declared) for each in brackets.readings(sent, declared, self._known)]
            else:
                values = [self._typed(parse_json(sent), declared) if declared else sent.decode(errors="replace")]
            return list(map(finish, values)) if finish else values
        except (Problem, ValueError) as error:
            raise _incorrect(name, str(error)) from None

    def _typed(self, value: object, declared: Any) -> object:
        try:
            return convert(decimal_ids.from_decimal(value, self._in_decimal) if self._in_decimal else value, declared)
        except Problem as problem:
            hints = (decimal_ids.decimal_hint(value, pointer) for pointer, _ in problem.invalid)
            raise ValueError(problem.detail + "".join(hints)) from None


def _unescape(escaped: bytes) -> bytes:
    if not (count := escaped.count(b"%")):
        return escaped
    # Quoted-printable is percent-encoding with another sign, and its decoder is ten times as fast.
    plain = binascii.a2b_qp(escaped.translate(_PERCENT_TO_EQUALS))
    if b"=" not in escaped and b"=" not in plain and len(plain) == len(escaped) - 2 * count:
        return plain
    return unquote_to_bytes(escaped.replace(b"+", b" "))


def _check_presence(query: SelectionQuery) -> None:
    info = query.info
    if not query.nf_type:
        raise _missing("nf-type", "is missing")
    if not query.nf_id:
        raise _missing("nf-id", "is missing")
    if info is None:
        raise _missing("slice-info-request-for-registration", "is missing, and so is every other slice-info-request")
    if (
        type(info) is SliceInfoForPduSession
        and info.roaming_indication in ROAMING
        and query.home_plmn is None
        and query.nf_type != "NSSF"
    ):
        raise _missing("home-plmn-id", "is missing, and a roamer's session needs it")


def _missing(name: str, reason: str) -> Problem:
    return bad_input("MANDATORY_QUERY_PARAM_MISSING", f"query: {name}", reason)


def ambiguous(info: SliceInfo) -> Problem:
    reason = f"{brackets.AMBIGUOUS}, and the readings differ in what is allowed; give every slice an SD"
    return _incorrect(f"slice-info-request-for-{PROCEDURES[type(info)]}".encode(), reason)


def _incorrect(name: bytes, reason: str) -> Problem:
    need = "MANDATORY" if _PARAMETERS[name].field <= _INFO else "OPTIONAL"
    return bad_input(f"{need}_QUERY_PARAM_INCORRECT", f"query: {name.decode()}", reason)


def _repeated(escaped_name: bytes) -> Problem:
    name = unquote_to_bytes(escaped_name)
    is_info = _PARAMETERS[name].field == _INFO
    return _incorrect(name, "is a second slice-info-request; send one" if is_info else "is given twice")
