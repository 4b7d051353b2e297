"""The PLMNs and slices that SD-Core's web console gives its NSSF, and how they are added to the network file's."""

from collections.abc import Mapping
from dataclasses import replace

import msgspec

from nssf.importers.layout import slice_name
from nssf.settings import NssfFile
from nssf.wire.common import SbiStruct
from shared.model.network import Slice
from shared.wire.identifiers import Plmn, Snssai

WebuiSlices = Mapping[Plmn, frozenset[Snssai]]


class _WebuiSnssai(SbiStruct, frozen=True):
    sst: int
    sd: str | None = None  # empty where there is none


class _PlmnSnssai(SbiStruct, frozen=True):
    plmn_id: Plmn
    s_nssai_list: tuple[_WebuiSnssai, ...] | None = None


def read_slices(body: bytes) -> WebuiSlices:
    """Reads the answer to GET /nfconfig/plmn-snssai. Raises a ValueError if any part of it is not valid."""
    found: dict[Plmn, frozenset[Snssai]] = {}
    try:
        entries = msgspec.json.decode(body, type=list[_PlmnSnssai] | None)  # Go writes an empty list as null
    except (msgspec.DecodeError, RecursionError) as error:
        raise ValueError(str(error)) from None
    for entry in entries or ():
        slices = {Snssai.parse(f"{one.sst}-{one.sd}" if one.sd else str(one.sst)) for one in entry.s_nssai_list or ()}
        found[entry.plmn_id] = found.get(entry.plmn_id, frozenset()) | slices
    return found


def with_slices(file: NssfFile, offered: WebuiSlices) -> NssfFile:
    """A slice that the file has stays as it is there. The others are in every TA of their PLMNs, with no instance."""
    added: dict[str, Slice] = {}
    for snssai in sorted(frozenset().union(*offered.values()) - file.by_snssai.keys()):
        name = slice_name(snssai)
        while name in file.slices:
            name += "-webui"
        plmns = frozenset(plmn for plmn, slices in offered.items() if snssai in slices)
        added[name] = Slice(name=name, snssai=snssai, plmns=plmns)
    # The console gives its slices to every AMF.
    amf_sets = {
        name: amf_set if amf_set.slices is None else replace(amf_set, slices=amf_set.slices.union(added))
        for name, amf_set in file.amf_sets.items()
    }
    serving = tuple(dict.fromkeys((*file.plmns, *offered)))
    return replace(file, plmns=serving, slices=file.slices | added, amf_sets=amf_sets)
