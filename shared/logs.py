"""Logging, as text or JSON on standard error. No line ever holds a token or a key.

The level policy:

ERROR    a fault in this program, or something that the operator must mend
WARNING  a peer or the store is failing; the server goes on and tries again
INFO     start, stop and reload; each change and who made it; refusals, at a bounded rate
DEBUG    each outgoing call
"""

import json
import logging
import re
import time
from datetime import UTC, datetime

from shared.settings import LogSettings

_OURS = ("shared", "nssf", "snsce", "ursp", "testbed", "audit", "refusal")
_CONTROL = re.compile("[\0-\x1f\x7f-\x9f\u2028\u2029]")


def configure(settings: LogSettings) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Json() if settings.format == "json" else _Text())
    # Libraries stay at WARNING: below it they write whole messages, credentials included.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    for name in _OURS:
        logging.getLogger(name).setLevel(settings.level.upper())


def audit(action: str, who: str, **details: object) -> None:
    """Records a change to stored state or configuration."""
    logging.getLogger("audit").info(action, extra={"fields": {"by": who, **details}})


class RateLimitedLogger:
    """Writes at most so many lines a second; the next line says how many were left out."""

    def __init__(self, name: str, level: int = logging.INFO, per_second: int = 10) -> None:
        self._logger = logging.getLogger(name)
        self._level = level
        self._per_second = per_second
        self._second = self._written = self._skipped = 0

    def skips(self) -> bool:
        """Says whether a line would be dropped now, and counts it if so. Call it before building a costly line."""
        if (second := int(time.monotonic())) != self._second:
            self._second, self._written = second, 0
        self._skipped += (full := self._written >= self._per_second)
        return full

    def log(self, message: str, **fields: object) -> None:
        if self.skips():
            return
        if self._skipped:
            fields["lines_skipped"] = self._skipped
        self._written += 1
        self._skipped = 0
        self._logger.log(self._level, message, extra={"fields": fields})


refusals = RateLimitedLogger("refusal")


def _time(record: logging.LogRecord) -> str:
    return datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


class _Text(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = "".join(f" {key}={_quoted(str(value))}" for key, value in getattr(record, "fields", {}).items())
        line = f"{_time(record)} {record.levelname} {record.name}: {record.getMessage()}{fields}"
        # Text from a consumer must not start a line of its own, or drive the terminal.
        line = _CONTROL.sub(lambda found: repr(found[0])[1:-1], line)
        return f"{line}\n{self.formatException(record.exc_info)}" if record.exc_info else line


def _quoted(text: str) -> str:
    return text if re.fullmatch(r'[^\s"=]+', text) else json.dumps(text, ensure_ascii=False)


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        head = {"time": _time(record), "level": record.levelname, "logger": record.name}
        entry = getattr(record, "fields", {}) | head | {"message": record.getMessage()}
        if record.exc_info:
            entry["traceback"] = self.formatException(record.exc_info)
        return json.dumps(head | entry, default=str)
