"""Describes the NSSF to the commands that all servers have."""

import socket

from nssf.loading import read_nssf_file
from nssf.settings import DEFAULT_ADMIN, NssfSettings
from nssf.wire.nf_profile import instance_id
from shared.cli.server import COMMON_FLAGS, OverrideFlag, ServerProgram

NSSF = ServerProgram(
    name="nssf",
    title="the NSSF",
    read=read_nssf_file,
    default_listen=NssfSettings().listen,
    default_admin=DEFAULT_ADMIN.listen,
    flags=COMMON_FLAGS
    | {
        "advertise": OverrideFlag("{}.advertise", "HOST|URL", "How others reach this server."),
        "workers": OverrideFlag("{}.workers", "N", "How many processes serve."),
        "oai-config": OverrideFlag("oai_config", "FILE", "OAI's config.yaml, if it is not beside the slice file."),
        "document": OverrideFlag("document", "NAME", "Which NSSF's file to take, where the file holds several."),
    },
    identity=lambda file: {"sliceplane-instance": instance_id(file.nssf, socket.gethostname())},
)
