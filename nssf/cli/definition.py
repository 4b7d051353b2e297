"""Describes the NSSF to the commands that all servers have."""

import socket
from collections.abc import Sequence
from pathlib import Path

from nssf.settings import DEFAULT_ADMIN, NssfFile, NssfSettings
from nssf.wire.nf_profile import instance_id
from shared.cli.server import COMMON_FLAGS, OverrideFlag, ServerProgram
from shared.file.overrides import Override
from shared.loading import LoadedFile, load


def _read(path: Path, overrides: Sequence[Override]) -> LoadedFile[NssfFile]:
    return LoadedFile(*load(path, NssfFile, overrides))


NSSF = ServerProgram(
    name="nssf",
    title="the NSSF",
    read=_read,
    default_listen=NssfSettings().listen,
    default_admin=DEFAULT_ADMIN.listen,
    flags=COMMON_FLAGS
    | {
        "advertise": OverrideFlag("{}.advertise", "HOST|URL", "How others reach this server."),
        "workers": OverrideFlag("{}.workers", "N", "How many processes serve."),
    },
    identity=lambda file: {"sliceplane-instance": instance_id(file.nssf, socket.gethostname())},
)
