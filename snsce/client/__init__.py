"""The SNSCE client of TS 24.549, over HTTP, OSCORE or DTLS. These names are the project's public Python API."""

from snsce.client.client import Client
from snsce.client.credentials import Credentials
from snsce.client.errors import ClientError, NoAnswer, NoToken, Refused
from snsce.wire.seal import PermittedSlice, Status, Summary, UeStatus

__all__ = [
    "Client",
    "ClientError",
    "Credentials",
    "NoAnswer",
    "NoToken",
    "PermittedSlice",
    "Refused",
    "Status",
    "Summary",
    "UeStatus",
]
