"""A decision as an AuthorizedNetworkSliceInfo (TS 29.531 clause 6.1.6.2.2)."""

from typing import Any

from nssf.selection.decision import AmfChoice, Decision, ServingSlice
from nssf.snapshot.coverage import nsag_info
from nssf.snapshot.plan import SlicePlan
from shared.model.network import SliceInstance

Json = dict[str, Any]
_DISCOVERY = "/nnrf-disc/v1/nf-instances"
_MANAGEMENT = "/nnrf-nfm/v1/nf-instances"


def authorized_info(plan: SlicePlan, decision: Decision) -> Json:
    """For any query but a PDU session's. Empty arrays are left out."""
    body: Json = {}
    if decision.allowed:
        allowed = [_allowed(entry) for entry in decision.allowed]
        body["allowedNssaiList"] = [{"allowedSnssaiList": allowed, "accessType": decision.access}]
    if decision.configured:
        body["configuredNssai"] = [_with_home("configuredSnssai", entry) for entry in decision.configured]
    if decision.rejected_in_plmn:
        body["rejectedNssaiInPlmn"] = decision.rejected_in_plmn
    if decision.rejected_in_ta:
        body["rejectedNssaiInTa"] = decision.rejected_in_ta
    if decision.amf:
        body |= _amfs(decision.amf)
    if decision.target:
        body["targetNssai"] = decision.target
    if decision.nsags:
        body["nsagInfos"] = [nsag_info(plan, nsag, {}) for nsag in decision.nsags]
    if decision.mapping:
        body["mappingOfNssai"] = [{"servingSnssai": each.snssai, "homeSnssai": each.home} for each in decision.mapping]
    if decision.analytics:
        body["snssaiInfoRspData"] = {
            str(entry.snssai): {"nsiIds": [instance.id for instance in entry.instances]} for entry in decision.analytics
        }
    return body


def session_info(instance: SliceInstance) -> Json:
    return {"nsiInformation": _nsi_information(instance)}


def _nsi_information(instance: SliceInstance) -> Json:
    # Only nrfId is mandatory, but Open5GS needs nsiId and OAI needs nrfNfMgtUri.
    return {"nrfId": instance.nrf + _DISCOVERY, "nsiId": instance.id, "nrfNfMgtUri": instance.nrf + _MANAGEMENT}


def _with_home(name: str, entry: ServingSlice) -> Json:
    return {name: entry.snssai, "mappedHomeSnssai": entry.home} if entry.home else {name: entry.snssai}


def _allowed(entry: ServingSlice) -> Json:
    allowed = _with_home("allowedSnssai", entry)
    if entry.instances:
        allowed["nsiInformationList"] = [_nsi_information(instance) for instance in entry.instances]
    return allowed


def _amfs(choice: AmfChoice) -> Json:
    if not choice.set_id:
        return {"candidateAmfList": choice.candidates}
    if not choice.nrf:
        return {"targetAmfSet": choice.set_id}
    return {
        "targetAmfSet": choice.set_id,
        "nrfAmfSet": choice.nrf + _DISCOVERY,
        "nrfAmfSetNfMgtUri": choice.nrf + _MANAGEMENT,
    }
