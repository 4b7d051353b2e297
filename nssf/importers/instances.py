"""The list of slice instances, which free5GC, SD-Core and OAI all model on NsiInformation (TS 29.531)."""

from nssf.importers import values
from nssf.importers.draft import NetworkDraft
from nssf.importers.layout import slice_name
from nssf.importers.source import SourceEntry
from nssf.wire.common import NRF_MANAGEMENT_PATH
from shared.file.fields import parse_url
from shared.wire.identifiers import Snssai


def read_instances(nsi: SourceEntry, snssai: Snssai, draft: NetworkDraft) -> None:
    informations = nsi.each("nsiInformationList")
    if not draft.takes_instances(snssai, nsi):
        return
    for number, information in enumerate(informations, 1):
        nrf = nrf_root(information["nrfId"], information["nrfNfMgtUri"])
        if given := information["nsiId"]:
            name = given.text
            if "${" in name:
                raise given.error("is not filled in; write the ID")
        else:
            name = f"{slice_name(snssai)}-{number}"
            information.warn(f"has no nsiId; it is now {name}")
        tokens = information["nrfAccessTokenUri"]
        token_uri = tokens.parsed(parse_url) if tokens else None
        draft.add_instance(snssai, name, nrf, information, token_uri)


def nrf_root(discovery: SourceEntry, management: SourceEntry) -> str:
    nrf = values.root(discovery)
    if management and values.root(management, service=NRF_MANAGEMENT_PATH) != nrf:
        management.warn(f"left out; it names another NRF than {discovery.key}, and one root serves for both")
    return nrf
