"""A UE's subscribed slices, seen in serving values, and their NSSRGs (TS 23.501 clause 5.15.12)."""

from collections.abc import Iterable

from nssf.selection.context import SelectionContext
from nssf.selection.decision import SliceReason
from nssf.wire.selection import SubscribedSnssai, UeSliceInfo
from shared.wire.identifiers import Snssai

Groups = frozenset[str] | None  # None: fits with all


class SubscribedSlices:
    """A UE's subscribed S-NSSAIs, mapped to serving values."""

    __slots__ = ("_context", "_info", "defaults", "entries", "unmapped")

    def __init__(self, context: SelectionContext, info: UeSliceInfo) -> None:
        self._context = context
        self._info = info
        self.entries: dict[Snssai, SubscribedSnssai] = {}
        self.defaults: dict[Snssai, None] = {}  # an ordered set
        self.unmapped: list[Snssai] = []
        preferred = {pair.serving_snssai: pair.home_snssai for pair in info.mapping_of_nssai} if context.home else None
        for entry in info.subscribed_nssai:
            serving = context.to_serving(entry.subscribed_snssai)
            if serving is None:
                self.unmapped.append(entry.subscribed_snssai)
                continue
            if serving not in self.entries or (preferred and preferred.get(serving) == entry.subscribed_snssai):
                self.entries[serving] = entry
            if entry.default_indication:
                self.defaults[serving] = None

    def why_invalid(self, snssai: Snssai) -> SliceReason | None:
        if why := self._context.why_invalid(snssai):
            return why
        if self._info.subscribed_nssai:
            return None if snssai in self.entries else SliceReason.UNSUBSCRIBED
        # At handover no subscription is sent, but a roamer's slice must still stand for a home one.
        return SliceReason.UNMAPPED if self._context.home and not self.home_value(snssai) else None

    def home_value(self, snssai: Snssai) -> Snssai | None:
        """None for a UE that is not roaming."""
        if self._context.home is None:
            return None
        if entry := self.entries.get(snssai):
            return entry.subscribed_snssai
        preferred = [pair.home_snssai for pair in self._info.mapping_of_nssai if pair.serving_snssai == snssai]
        choices = (*preferred, *self._context.partner_map, snssai)
        return next((home for home in choices if self._context.to_serving(home) == snssai), None)

    def groups(self, snssai: Snssai) -> Groups:
        entry = self.entries.get(snssai)
        return frozenset(entry.subscribed_ns_srg_list) if entry and entry.subscribed_ns_srg_list else None

    def compatible(self, snssais: Iterable[Snssai], beside: Iterable[Snssai] = ()) -> list[Snssai]:
        """Keeps, in order, each S-NSSAI that shares an NSSRG with all those kept so far and those in `beside`."""
        common: Groups = None
        for snssai in beside:
            if groups := self.groups(snssai):
                common = groups if common is None else common & groups
        kept = []
        for snssai in snssais:
            if groups := self.groups(snssai):
                if not (narrowed := groups if common is None else common & groups):
                    continue
                common = narrowed
            kept.append(snssai)
        return kept

    def configurable(self) -> list[Snssai]:
        """The valid subscribed slices; for a UE that knows no NSSRGs, only those that fit its defaults."""
        valid = [snssai for snssai in self.entries if not self._context.why_invalid(snssai)]
        if self._info.ue_sup_nssrg_ind or self._info.suppress_nssrg_ind:
            return valid
        needed = {group for snssai in valid if snssai in self.defaults for group in self.groups(snssai) or ()}
        if not needed:
            return valid
        return [snssai for snssai in valid if snssai in self.defaults or needed <= (self.groups(snssai) or needed)]
