"""Writes a decision as an AuthorizedNetworkSliceInfo (TS 29.531 clause 6.1.6.2.2)."""

from typing import Any

import msgspec

from nssf.selection.decision import AmfChoice, Decision, ServingSlice
from nssf.snapshot.coverage import nsag_info
from nssf.snapshot.plan import SlicePlan, TaZone
from nssf.snapshot.snapshot import Snapshot
from nssf.wire.common import NRF_DISCOVERY_PATH, NRF_MANAGEMENT_PATH
from shared.model.network import AmfSet, SliceInstance

Json = dict[str, Any]
_ACCESS_TOKEN = "/oauth2/token"  # TS 29.510 clause 6.3.2
_MAX_ENCODED = 20_000


class AnswerWriter:
    """Writes the answers of one snapshot, joining them from the slices that it has already encoded."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self._encoded: dict[tuple[ServingSlice, TaZone | None], msgspec.Raw] = {}

    def authorized_info(self, decision: Decision) -> Json:
        """For any query but a PDU session's. Empty arrays are left out."""
        if not decision.allowed:
            return _add_other_members({}, self._snapshot.plan, decision)
        encoded, zone = self._encoded, decision.zone
        allowed = [encoded.get((entry, zone)) or self._encode(entry, zone) for entry in decision.allowed]
        body = {"allowedNssaiList": [{"allowedSnssaiList": allowed, "accessType": decision.access}]}
        return _add_other_members(body, self._snapshot.plan, decision)

    def _encode(self, entry: ServingSlice, zone: TaZone | None) -> msgspec.Raw:
        """An AllowedSnssai."""
        allowed, serving = _with_home("allowedSnssai", entry), self._snapshot.plan.slice_of(entry.snssai)
        if serving and zone and (instances := self._snapshot.instances(serving, zone)):
            allowed["nsiInformationList"] = [_nsi_information(instance) for instance in instances]
        if len(self._encoded) >= _MAX_ENCODED:
            self._encoded.clear()
        self._encoded[entry, zone] = encoded = msgspec.Raw(msgspec.json.encode(allowed))
        return encoded


def _add_other_members(body: Json, plan: SlicePlan, decision: Decision) -> Json:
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
            str(snssai): {"nsiIds": list(dict.fromkeys(instance.wire_id for instance in instances))}
            for snssai, instances in decision.analytics.items()
        }
    return body


def session_info(instance: SliceInstance) -> Json:
    return {"nsiInformation": _nsi_information(instance)}


def _nsi_information(instance: SliceInstance) -> Json:
    # Only nrfId is mandatory, but Open5GS needs nsiId and OAI needs nrfNfMgtUri.
    nrf = {
        "nrfId": instance.nrf + NRF_DISCOVERY_PATH,
        "nsiId": instance.wire_id,
        "nrfNfMgtUri": instance.nrf + NRF_MANAGEMENT_PATH,
    }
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
            members |= {
                "nrfAmfSet": amf_set.nrf + NRF_DISCOVERY_PATH,
                "nrfAmfSetNfMgtUri": amf_set.nrf + NRF_MANAGEMENT_PATH,
            }
        if amf_set.nrf_token_uri or amf_set.nrf_oauth2:
            members |= _authorization(amf_set, "nrfAmfSetAccessTokenUri")
        if amf_set.service_set:
            members["targetAmfServiceSet"] = amf_set.service_set
    return members
