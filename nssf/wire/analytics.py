"""The load analytics of an NWDAF (TS 29.520 clause 5.2.6)."""

from enum import StrEnum

from nssf.wire.common import SbiStruct
from shared.wire.identifiers import Snssai

ANALYTICS = "/nnwdaf-analyticsinfo/v1/analytics"


class LoadEvent(StrEnum):
    """The analytics that give the load of slices, and of their instances."""

    SLICE = "LOAD_LEVEL_INFORMATION"
    INSTANCE = "NSI_LOAD_LEVEL"


class SliceLoadLevelInformation(SbiStruct, frozen=True):
    """The load of some slices."""

    load_level_information: int
    snssais: tuple[Snssai, ...]


class NsiLoadLevelInfo(SbiStruct, frozen=True):
    """The load of a slice instance, or of its whole slice if no instance is named."""

    load_level_information: int
    snssai: Snssai
    nsi_id: str | None = None


class AnalyticsData(SbiStruct, frozen=True):
    """The members of an NWDAF's answer that hold load."""

    slice_load_level_infos: tuple[SliceLoadLevelInformation, ...] = ()
    nsi_load_level_infos: tuple[NsiLoadLevelInfo, ...] = ()
