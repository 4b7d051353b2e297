"""Holds back the share of requests that an overloaded peer asks us to (TS 29.500 clause 6.4.3.5)."""

from dataclasses import dataclass

from nssf.wire.load_control import OverloadInfo, read_oci

_MAX_PEERS = 4096
_LONGEST_SECONDS = 3600


@dataclass
class _PeerOverload:
    info: OverloadInfo
    until: float
    remainder: int = 0  # hundredths of a request that are still to be held back


class PeerThrottle:
    """Remembers each peer's latest overload control information, and applies the loss algorithm to its requests."""

    def __init__(self) -> None:
        self._peers: dict[str, _PeerOverload] = {}

    def note(self, peer: str, header: str, now: float) -> None:
        info, known = read_oci(header), self._peers.get(peer)
        # Clause 6.4.3.4.2: information that is not newer is discarded, and does not restart the period.
        if info and (known is None or info.timestamp > known.info.timestamp):
            self._peers[peer] = _PeerOverload(
                info, now + min(info.seconds, _LONGEST_SECONDS), known.remainder if known else 0
            )
            if len(self._peers) > _MAX_PEERS:
                del self._peers[next(iter(self._peers))]

    def holds_back(self, peer: str, now: float) -> bool:
        known = self._peers.get(peer)
        if known is None or now >= known.until:
            return False
        held, known.remainder = divmod(known.remainder + known.info.reduction, 100)
        return bool(held)
