"""A decision as an AuthorizedNetworkSliceInfo (TS 29.531 clause 6.1.6.2.2)."""

from typing import Any

import msgspec

from nssf.selection.decision import AmfChoice, Decision, ServingSlice
from nssf.snapshot.coverage import nsag_info
from nssf.snapshot.plan import SlicePlan
from shared.model.network import AmfSet, SliceInstance

Json = dict[str, Any]
_DISCOVERY = "/nnrf-disc/v1/nf-instances"
_MANAGEMENT = "/nnrf-nfm/v1/nf-instances"
_ACCESS_TOKEN = "/oauth2/token"  # TS 29.510 clause 6.3.2
_MAX_ENCODED = 20_000


class EncodedSlices(dict[ServingSlice, msgspec.Raw]):
    """Each AllowedSnssai as JSON, encoded when it is first needed. They are most of a registration's answer."""

    def __missing__(self, entry: ServingSlice) -> msgspec.Raw:
        allowed = _with_home("allowedSnssai", entry)
        if entry.instances:
            allowed["nsiInformationList"] = [_nsi_information(instance) for instance in entry.instances]
        if len(self) >= _MAX_ENCODED:
            self.clear()
        self[entry] = encoded = msgspec.Raw(msgspec.json.encode(allowed))
        return encoded


def authorized_info(plan: SlicePlan, decision: Decision, encoded: EncodedSlices) -> Json:
    """For any query but a PDU session's. Empty arrays are left out."""
    body: Json = {}
    if decision.allowed:
        allowed = [encoded[entry] for entry in decision.allowed]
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
            str(entry.snssai): {"nsiIds": list(dict.fromkeys(instance.wire_id for instance in entry.instances))}
            for entry in decision.analytics
        }
    return body


def session_info(instance: SliceInstance) -> Json:
    return {"nsiInformation": _nsi_information(instance)}


def _nsi_information(instance: SliceInstance) -> Json:
    # Only nrfId is mandatory, but Open5GS needs nsiId and OAI needs nrfNfMgtUri.
    nrf = {"nrfId": instance.nrf + _DISCOVERY, "nsiId": instance.wire_id, "nrfNfMgtUri": instance.nrf + _MANAGEMENT}
    return nrf | _authorization(instance, "nrfAccessTokenUri")


def _authorization(owner: SliceInstance | AmfSet, uri_member: str) -> Json:
    """Where a token is required, the URI to get it from must be sent too (TS 29.531 table 6.1.6.2.2-1)."""
    uri = owner.nrf_token_uri or (f"{owner.nrf}{_ACCESS_TOKEN}" if any(owner.nrf_oauth2.values()) else None)
    return {name: value for name, value in ((uri_member, uri), ("nrfOauth2Required", owner.nrf_oauth2)) if value}


def _with_home(name: str, entry: ServingSlice) -> Json:
    return {name: entry.snssai, "mappedHomeSnssai": entry.home} if entry.home else {name: entry.snssai}


def _amfs(choice: AmfChoice) -> Json:
    if not choice.set_id:
        return {"candidateAmfList": choice.candidates}
    members: Json = {"targetAmfSet": choice.set_id}
    if amf_set := choice.configured:
        if amf_set.nrf:
            members |= {"nrfAmfSet": amf_set.nrf + _DISCOVERY, "nrfAmfSetNfMgtUri": amf_set.nrf + _MANAGEMENT}
        if amf_set.nrf_token_uri or amf_set.nrf_oauth2:
            members |= _authorization(amf_set, "nrfAmfSetAccessTokenUri")
        if amf_set.service_set:
            members["targetAmfServiceSet"] = amf_set.service_set
    return members
