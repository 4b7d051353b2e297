"""Checks a message's options (RFC 7252 clauses 3.1 and 5.4) before aiocoap reads them.

aiocoap passes over unknown critical options, fails on text that is not UTF-8, and remembers for good each
option number and content format that it meets, however long.
"""

from collections.abc import Iterator
from typing import NamedTuple

from shared.wire.problem import Problem

MAX_OPTIONS = 64
_PAYLOAD_MARKER = 0xFF
_PROXY_OPTIONS = (35, 39)


class FormatError(ValueError):
    """The bytes are no CoAP message."""


class _OptionFormat(NamedTuple):
    name: str
    longest: int
    repeats: bool = False
    text: bool = False


_KNOWN = {
    3: _OptionFormat("Uri-Host", 255, text=True),
    7: _OptionFormat("Uri-Port", 2),
    8: _OptionFormat("Location-Path", 255, text=True),
    9: _OptionFormat("OSCORE", 255),
    11: _OptionFormat("Uri-Path", 255, repeats=True, text=True),
    12: _OptionFormat("Content-Format", 2),
    14: _OptionFormat("Max-Age", 4),
    15: _OptionFormat("Uri-Query", 255, repeats=True, text=True),
    17: _OptionFormat("Accept", 2),
    20: _OptionFormat("Location-Query", 255, text=True),
    23: _OptionFormat("Block2", 3),
    27: _OptionFormat("Block1", 3),
    60: _OptionFormat("Size1", 4),
    292: _OptionFormat("Request-Tag", 8),
}


def bad_option(detail: str) -> Problem:
    return Problem(402, "INVALID_MSG_FORMAT", detail)


def check_options(raw: bytes) -> None:
    """`raw` is what follows the token. Raises FormatError, or a Problem to answer with."""
    previous = None
    for number, value in list(_options(raw)):
        if number in _PROXY_OPTIONS:
            raise Problem(505, "NOT_IMPLEMENTED", "this server is not a proxy")
        if form := _KNOWN.get(number):
            if len(value) > form.longest:
                raise bad_option(f"{form.name} is longer than {form.longest} bytes")
            if number == previous and number % 2 and not form.repeats:  # of an elective one, the first counts
                raise bad_option(f"{form.name} is repeated")
            if form.text and value.decode(errors="replace").encode() != value:
                raise bad_option(f"{form.name} is not UTF-8")
        elif number % 2:
            raise bad_option(f"the critical option {number} is not supported")
        previous = number


def _options(raw: bytes) -> Iterator[tuple[int, bytes]]:
    position = number = 0
    for _ in range(MAX_OPTIONS + 1):
        if position == len(raw) or (raw[position] == _PAYLOAD_MARKER and position + 1 < len(raw)):
            return
        delta, length = divmod(raw[position], 16)
        delta, position = _extended(delta, raw, position + 1)
        length, position = _extended(length, raw, position)
        number, position = number + delta, position + length
        if number > 0xFFFF or position > len(raw):
            raise FormatError
        yield number, raw[position - length : position]
    raise bad_option(f"there are more than the limit of {MAX_OPTIONS} options")


def _extended(nibble: int, raw: bytes, position: int) -> tuple[int, int]:
    if nibble == 15:
        raise FormatError
    size, base = {13: (1, 13), 14: (2, 269)}.get(nibble, (0, nibble))
    return base + int.from_bytes(raw[position : position + size]), position + size
