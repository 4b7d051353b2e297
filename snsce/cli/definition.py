"""Describes the SNSCE server to the commands that all servers have."""

from shared.cli.server import ServerProgram
from shared.loading import LoadedFile, load
from snsce.settings import DEFAULT_LISTEN, SnsceFile

SNSCE = ServerProgram(
    name="snsce",
    title="the SNSCE server",
    read=lambda path, overrides: LoadedFile(*load(path, SnsceFile, overrides)),
    default_listen=DEFAULT_LISTEN,
)
