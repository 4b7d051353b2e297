"""The SNSCE client of TS 24.549, over HTTP, OSCORE or DTLS. These names are the project's public Python API."""

from snsce.adaptation.wire import Status, Summary, UeStatus
from snsce.client.client import Client
from snsce.client.credentials import Credentials
from snsce.client.errors import ClientError, NoAnswer, NoToken, Refused

__all__ = ["Client", "ClientError", "Credentials", "NoAnswer", "NoToken", "Refused", "Status", "Summary", "UeStatus"]
