"""Follows what the NRF says of AMFs: one that is suspended is no candidate, and one that is gone loses its report."""

import asyncio
import contextlib
from datetime import UTC, datetime
from urllib.parse import quote

import msgspec

from nssf.peers.sbi import NRF_MANAGEMENT, SbiClient
from nssf.state.manager import StateManager
from nssf.state.records import REPORTS, SUSPENDED_AMFS
from nssf.wire.common import NRF_MANAGEMENT_PATH, SbiStruct
from shared.errors import Failure
from shared.logs import audit

_NOT_SELECTABLE = ("SUSPENDED", "UNDISCOVERABLE")  # TS 29.510 clause 6.1.6.3.7
_DEREGISTERED = "DEREGISTERED"
_VERIFY_SECONDS = 15


class _Profile(SbiStruct, frozen=True):
    nf_status: str | None = None


class _ProfileChange(SbiStruct, frozen=True):
    path: str = ""
    new_value: object = None


class NfStatusNotification(SbiStruct, frozen=True):
    """What we read of the NRF's NotificationData (TS 29.510 clause 6.1.6.2.17)."""

    event: str
    nf_instance_uri: str
    nf_profile: _Profile | None = None
    complete_nf_profile: _Profile | None = None
    profile_changes: tuple[_ProfileChange, ...] | None = None

    @property
    def status(self) -> str | None:
        """None if it tells of some other change."""
        if self.event == "NF_DEREGISTERED":
            return _DEREGISTERED
        if profile := self.nf_profile or self.complete_nf_profile:
            return profile.nf_status
        changes = [str(each.new_value) for each in self.profile_changes or () if each.path == "/nfStatus"]
        return changes[-1] if changes else None


class AmfStatusService:
    """Stores which AMFs the NRF has suspended."""

    def __init__(self, manager: StateManager, sbi: SbiClient) -> None:
        self._store = manager.store
        self._sbi = sbi

    async def apply(self, notification: NfStatusNotification) -> None:
        if status := notification.status:
            await self._set(notification.nf_instance_uri.rpartition("/")[2].lower()[:100], status)

    async def verify_suspended(self) -> None:
        """Asks the NRF about each suspended AMF, since the news of its return may have been missed."""
        for amf, since in list(self._store.rows(SUSPENDED_AMFS).items()):
            with contextlib.suppress(Failure, msgspec.DecodeError, UnicodeError, RecursionError):
                status = await self._status_at_nrf(amf)
                if status and status not in _NOT_SELECTABLE and self._store.rows(SUSPENDED_AMFS).get(amf) == since:
                    await self._set(amf, status)
        await asyncio.sleep(_VERIFY_SECONDS)

    async def _status_at_nrf(self, amf: str) -> str | None:
        if not self._sbi.nrfs:
            return "REGISTERED"  # the NRF was removed from the file, so nothing else would end the suspension
        response = await self._sbi.call_nrf("GET", f"{NRF_MANAGEMENT_PATH}/{quote(amf, safe='')}", NRF_MANAGEMENT)
        if response.status_code == 404:
            return _DEREGISTERED
        return msgspec.json.decode(response.content, type=_Profile).nf_status if response.is_success else None

    async def _set(self, amf: str, status: str) -> None:
        async with self._store.write() as write:
            was_suspended, is_suspended = amf in self._store.rows(SUSPENDED_AMFS), status in _NOT_SELECTABLE
            if is_suspended and not was_suspended:
                write.put(SUSPENDED_AMFS, amf, datetime.now(UTC))
            elif was_suspended and not is_suspended:
                write.delete(SUSPENDED_AMFS, amf)
            if dropped := status == _DEREGISTERED and amf in self._store.rows(REPORTS):
                write.delete(REPORTS, amf)
        if is_suspended != was_suspended:
            audit("AMF suspended" if is_suspended else "AMF no longer suspended", "the NRF", amf=amf)
        if dropped:
            audit("report deleted", "the NRF", amf=amf)
