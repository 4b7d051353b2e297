"""Finds a running server's addresses from flags, variables and its file, even if that file has a fault elsewhere."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from shared.environment import Environment
from shared.file.binding import Binder
from shared.file.introspection import type_info
from shared.file.nodes import MappingNode, Node, NullNode, YamlError, parse_yaml
from shared.file.overrides import Override, origin_of, with_overrides
from shared.loading import ConfigError, read_bytes, show
from shared.settings import Address, ClientTls, Listen


class ServerEndpoints:
    """Reads single keys of a server's section, and leaves the rest of the file unread."""

    def __init__(self, section: str, path: Path, overrides: Sequence[Override]) -> None:
        self._section = section
        self._path = path
        self._overrides = overrides
        self._root = with_overrides(_readable_part(path, section), overrides)

    @property
    def listen(self) -> Address | None:
        address: Address | None = self._value(Listen, "listen")
        return address

    @property
    def admin_listen(self) -> Address | None:
        address: Address | None = self._value(Listen, "admin", "listen")
        return address

    @property
    def admin_token(self) -> str | None:
        token: str | None = self._value(str, "admin", "token")
        return token

    def is_overridden(self, *path: str) -> bool:
        return (node := self._node(path)) is not None and origin_of(node.line, self._overrides) is not None

    def tls(self, *listener: str) -> ClientTls | None:
        """How to call the listener whose `tls` key is under this path, or None if it speaks no TLS."""
        if not (its_cert := self._value(Path, *listener, "tls", "cert")):
            return None
        own = {key: self._value(Path, "tls", key) for key in ("ca", "cert", "key", "client_cert", "client_key")}
        return ClientTls(
            ca=own["ca"] or its_cert,
            verify=self._value(bool, "tls", "verify") is not False,
            cert=own["client_cert"] or own["cert"],
            key=own["client_key"] or own["key"],
        )

    def _node(self, path: Sequence[str]) -> Node | None:
        node: Node | None = self._root
        for key in (self._section, *path):
            node = node.get(key) if isinstance(node, MappingNode) else None
        return None if isinstance(node, NullNode) else node

    def _value(self, declared: Any, *path: str) -> Any:
        if (node := self._node(path)) is None:
            return None
        binder = Binder(self._path.absolute().parent, Environment())
        value = binder.document(type_info(declared), node)
        for diagnostic in binder.diagnostics:
            located = replace(diagnostic, key=".".join((self._section, *path)))
            raise ConfigError(show(self._path, located, self._overrides))
        return value


def _readable_part(path: Path, section: str) -> Node:
    """The whole file if it is YAML, else as many of the first lines of the server's section as are."""
    content = b""
    with contextlib.suppress(YamlError):
        content = read_bytes(path)
        if isinstance(root := parse_yaml(content), MappingNode):
            return root
    if found := re.search(rb"^%b:.*(?:\n(?![^\s#]).*)*" % section.encode(), content, re.MULTILINE):
        lines = [b""] * content.count(b"\n", 0, found.start()) + found[0].split(b"\n")
        while lines:
            try:
                return parse_yaml(b"\n".join(lines))
            except YamlError as error:
                del lines[max(min(error.line, len(lines)) - 1, 0) :]
    return NullNode(0)
