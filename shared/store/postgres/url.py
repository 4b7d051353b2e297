"""Reads a PostgreSQL URL into libpq's parameters, and into a name that is safe to show."""

import re
from typing import NamedTuple
from urllib.parse import parse_qsl, unquote

from shared.store.database import StoreUnavailable

_HOST = re.compile(r"(?:\[(?P<ipv6>[^]]+)\]|(?P<name>[^:\[\]]*))(?::(?P<port>[0-9]{0,5}))?")
_STRAY_HOST = re.compile("@.*[:/]")  # an @ alone may be a part of the database's name


class PostgresUrl(NamedTuple):
    """The parts of a postgresql:// URL."""

    name: str  # made of the hosts, the ports and the database alone
    parameters: dict[str, str]


def parse_postgres_url(url: str) -> PostgresUrl:
    """We do not leave this to libpq, which quotes a bad URL in its errors and reads `?user=a@b` as a host."""
    try:
        scheme, _, rest = url.partition("://")
        location, _, query = rest.partition("?")
        authority, _, database = location.partition("/")
        credentials, _, hosts = authority.rpartition("@")
        user, _, password = credentials.partition(":")
        matches = [_HOST.fullmatch(host) for host in hosts.split(",")]
        found = [match for match in matches if match]
        pairs = parse_qsl(query.rstrip("&"), keep_blank_values=True, strict_parsing=True)
        # A password with a bare / or ? puts a part of itself where a port, the database or a parameter should be.
        has_stray_host = _STRAY_HOST.search(database) or any("@" in key for key, _ in pairs)
        if len(found) < len(matches) or has_stray_host or "%00" in url:
            raise ValueError
    except ValueError:
        raise StoreUnavailable(
            "the store is not a valid PostgreSQL URL; write postgresql://user:password@host:5432/name, "
            "with any of @ / ? in the password as %40 %2F %3F"
        ) from None
    given = {
        "user": unquote(user),
        "password": unquote(password),
        "host": ",".join(unquote(match["ipv6"] or match["name"]) for match in found),
        "port": ",".join(match["port"] or "" for match in found),
        "dbname": unquote(database),
    }
    parameters = {key: value for key, value in given.items() if value and (key != "port" or value.strip(","))}
    parameters |= {"dbname" if key == "database" else key: value for key, value in pairs if value}
    if parameters.pop("ssl", None) == "true":  # JDBC's spelling, which libpq takes too
        parameters.setdefault("sslmode", "require")
    shown_hosts = hosts or ":".join(filter(None, (parameters.get("host"), parameters.get("port"))))
    return PostgresUrl(f"{scheme}://{shown_hosts}/{parameters.get('dbname', '')}", parameters)
