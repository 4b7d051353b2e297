"""Describes the URSP server to the commands that all servers have."""

from collections.abc import Sequence
from pathlib import Path

from shared.cli.server import COMMON_FLAGS, OverrideFlag, ServerProgram
from shared.file.overrides import Override
from shared.loading import LoadedFile, load
from ursp.settings import DEFAULT_LISTEN, UrspFile


def _read(path: Path, overrides: Sequence[Override]) -> LoadedFile[UrspFile]:
    return LoadedFile(*load(path, UrspFile, overrides))


URSP = ServerProgram(
    name="ursp",
    title="the URSP server",
    read=_read,
    default_listen=DEFAULT_LISTEN,
    flags=COMMON_FLAGS
    | {
        "amf": OverrideFlag("{}.amf", "URL", "The root URL of the AMF."),
        "nrf": OverrideFlag("{}.nrf", "URL", "The root URL of the NRF."),
    },
)
