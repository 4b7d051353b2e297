"""Inspects the declared types, for both the reader and the JSON Schema."""

import dataclasses
import functools
import types
import typing
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

from shared.file.fields import DEFAULT_PARSERS, Bounds, FromKey, Parser, Reference

Marker = TypeVar("Marker")


@dataclass(frozen=True)
class TypeInfo:
    """A declared type with its arguments and markers."""

    kind: Any  # a class, or the origin of a generic: tuple, frozenset, dict, Literal, UnionType
    arguments: tuple[Any, ...]  # the TypeInfos within it, or the words of a Literal
    markers: tuple[object, ...]
    parser: Parser | None

    def marker(self, kind: type[Marker]) -> Marker | None:
        return _last(self.markers, kind)

    @functools.cached_property
    def bounds(self) -> Bounds | None:
        return self.marker(Bounds)

    @functools.cached_property
    def reference(self) -> Reference | None:
        return self.marker(Reference)


@dataclass(frozen=True)
class KeyInfo:
    """A key of a section: its type and its default."""

    info: TypeInfo
    required: bool
    default: object


def _last(markers: Iterable[object], kind: type[Marker]) -> Marker | None:
    return next((marker for marker in reversed(list(markers)) if isinstance(marker, kind)), None)


def type_info(declared: Any, markers: tuple[object, ...] = ()) -> TypeInfo:
    origin, arguments = typing.get_origin(declared), typing.get_args(declared)
    if origin is typing.Annotated:
        return type_info(arguments[0], (*arguments[1:], *markers))
    arguments = tuple(argument for argument in arguments if argument not in (types.NoneType, ...))
    if origin in (typing.Union, types.UnionType):
        if len(arguments) == 1:
            return type_info(arguments[0], markers)
        origin = types.UnionType
    if origin is not typing.Literal:
        arguments = tuple(map(type_info, arguments))
    kind = origin or declared
    return TypeInfo(kind, arguments, markers, _last(markers, Parser) or DEFAULT_PARSERS.get(kind))


@functools.cache
def _fields(section: Any) -> dict[str, KeyInfo]:
    hints = typing.get_type_hints(section, include_extras=True)
    fields = {}
    for field in dataclasses.fields(section):
        default = field.default if field.default_factory is dataclasses.MISSING else field.default_factory()
        fields[field.name] = KeyInfo(type_info(hints[field.name]), default is dataclasses.MISSING, default)
    return fields


@functools.cache
def keys_of(section: Any) -> dict[str, KeyInfo]:
    return {name: key for name, key in _fields(section).items() if not key.info.marker(FromKey)}


def named_by_key(section: Any) -> list[str]:
    return [name for name in _fields(section) if name not in keys_of(section)]
