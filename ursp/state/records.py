"""What the URSP server keeps in the store. These names and fields are a stored format: only ever add to them."""

from msgspec import Struct

from shared.store import Table
from ursp.rules.delivery import DeviceRecord
from ursp.wire.service_parameter import ServiceParameterData


class GuidanceRecord(Struct, frozen=True, omit_defaults=True):
    """An AF's subscription as it is stored."""

    af_id: str
    data: ServiceParameterData
    created: float
    version: int = 1  # each update adds one, and is reported on afresh
    owner: str = ""  # the client that its token named
    supi: str = ""  # what the UDM gave for a GPSI that the file does not list


SUBSCRIPTIONS = Table("ursp.subscriptions", GuidanceRecord)  # by subscription ID
DEVICES = Table("ursp.devices", DeviceRecord)  # by SUPI; a record outlives its rules, to keep the last PTI
SECRETS = Table("ursp.secrets", str)
RESTORES = Table("ursp.restores", str)  # under "last": the Store.history that the device records allow for
TABLES = (SUBSCRIPTIONS, DEVICES, SECRETS, RESTORES)
