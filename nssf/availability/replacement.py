"""The replacement of one slice (TS 29.531 clause 5.3.2.5.1), on the wire and as the text that is stored."""

from typing import NamedTuple, Self

from nssf.wire.availability import MitigationInfo, SnssaiReplaceInfo
from shared.wire.identifiers import Plmn, Snssai

_AVAILABLE, _SHARE, _NEW_UES = "available", "share=", "new-ues"
_NEW_UES_TERMINATION = "NEW_UES_TERMINATION"


class SliceReplacement(NamedTuple):
    """Which UEs of a slice are to use which alternative. With no share and no `new_ues`, it applies to all."""

    ended: bool = False
    alternative: str = ""  # an S-NSSAI
    share: int | None = None  # the percentage of registered UEs
    new_ues: bool = False

    def __str__(self) -> str:
        """A stored format, as "1", "1 share=30", "" or "available new-ues"."""
        words = [_AVAILABLE if self.ended else self.alternative]
        words += [] if self.share is None else [f"{_SHARE}{self.share}"]
        return " ".join([*words, _NEW_UES] if self.new_ues else words)

    @classmethod
    def parse(cls, text: str) -> Self:
        first, *rest = text.split(" ")
        share = next((int(word.removeprefix(_SHARE)) for word in rest if word.startswith(_SHARE)), None)
        return cls(first == _AVAILABLE, "" if first == _AVAILABLE else first, share, _NEW_UES in rest)

    @classmethod
    def from_wire(cls, info: SnssaiReplaceInfo) -> Self:
        if info.status == "AVAILABLE" or info.ns_repl_termin_ind:
            return cls(ended=True, new_ues=info.ns_repl_termin_ind == _NEW_UES_TERMINATION)
        mitigation = info.mitigation_info or MitigationInfo()
        return cls(False, str(info.alt_snssai or ""), mitigation.perc_value_num_ues, mitigation.new_ues_ind)

    def to_wire(self, snssai: Snssai, plmn: Plmn | None) -> SnssaiReplaceInfo:
        if self.ended:
            termination = _NEW_UES_TERMINATION if self.new_ues else "ALL_UES_TERMINATION"
            return SnssaiReplaceInfo(snssai, "AVAILABLE", ns_repl_termin_ind=termination, plmn_id=plmn)
        mitigation = MitigationInfo(self.share, self.new_ues) if self.share is not None or self.new_ues else None
        alternative = Snssai.parse(self.alternative) if self.alternative else None
        return SnssaiReplaceInfo(snssai, "UNAVAILABLE", alternative, plmn_id=plmn, mitigation_info=mitigation)


NO_REPLACEMENT = SliceReplacement(ended=True)
