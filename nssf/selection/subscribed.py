"""A UE's subscribed slices, seen in serving values, and their NSSRGs (TS 23.501 clause 5.15.12).

Several home values may map to one serving value (TS 23.501 clause 5.15.6). Each such pair is an S-NSSAI of its own in
the UE's lists, with its own default indication and NSSRGs.
"""

from collections.abc import Iterable

from nssf.selection.context import SelectionContext
from nssf.selection.decision import ServingSlice, SliceReason
from nssf.wire.selection import AllowedNssai, UeSliceInfo
from shared.wire.identifiers import Snssai


class SubscribedSlices:
    """A UE's subscribed S-NSSAIs, mapped to serving values."""

    __slots__ = ("_context", "_groups", "_info", "_pairs", "defaults", "unmapped")

    def __init__(self, context: SelectionContext, info: UeSliceInfo) -> None:
        self._context = context
        self._info = info
        self._pairs: dict[Snssai, list[ServingSlice]] = {}  # by serving value
        self._groups: dict[ServingSlice, frozenset[str]] = {}  # a slice with no NSSRG fits with all
        self.defaults: list[ServingSlice] = []
        self.unmapped: list[Snssai] = []
        for entry in info.subscribed_nssai:
            if context.home is None:
                pair = ServingSlice(entry.subscribed_snssai)
            elif serving := context.to_serving(entry.subscribed_snssai):
                pair = ServingSlice(serving, entry.subscribed_snssai)
            else:
                self.unmapped.append(entry.subscribed_snssai)
                continue
            if pair not in (pairs := self._pairs.setdefault(pair.snssai, [])):
                pairs.append(pair)
            if entry.default_indication and pair not in self.defaults:
                self.defaults.append(pair)
            if entry.subscribed_ns_srg_list:
                self._groups.setdefault(pair, frozenset(entry.subscribed_ns_srg_list))

    def verdicts(self, snssais: Iterable[Snssai], passed: SliceReason) -> dict[Snssai, SliceReason]:
        """Why each slice is not valid or not available, or else `passed`."""
        context, reasons = self._context, {}
        for snssai in snssais:
            if snssai in self._pairs and context.plan.bit_of[snssai] & context.available:
                reasons[snssai] = passed
            else:
                reasons[snssai] = self.why_invalid(snssai) or context.why_unavailable(snssai) or passed
        return reasons

    def why_invalid(self, snssai: Snssai) -> SliceReason | None:
        if why := self._context.why_invalid(snssai):
            return why
        if self._info.subscribed_nssai:
            return None if snssai in self._pairs else SliceReason.UNSUBSCRIBED
        # At handover no subscription is sent, but a roamer's slice must still stand for a home one.
        return None if self.requested_pairs([snssai]) else SliceReason.UNMAPPED

    def requested_pairs(self, snssais: Iterable[Snssai]) -> list[ServingSlice]:
        """Each serving value with every home value that it stands for, or with those that `mappingOfNssai` names."""
        if self._context.home is None:
            return list(map(ServingSlice, snssais))
        named = [ServingSlice(pair.serving_snssai, pair.home_snssai) for pair in self._info.mapping_of_nssai]
        found: list[ServingSlice] = []
        for snssai in snssais:
            pairs = self._pairs.get(snssai) or self._agreed_pairs(snssai)
            # With no subscription at hand, the UE may have only one of the home values in the agreement.
            found += [pair for pair in pairs if pair in named] or (pairs if snssai in self._pairs else pairs[:1])
        return found

    def compatible(self, pairs: list[ServingSlice], beside: AllowedNssai | None = None) -> list[ServingSlice]:
        """Keeps, in order, each S-NSSAI that shares an NSSRG with all those kept so far and those in `beside`."""
        if not self._groups:
            return pairs
        common = frozenset[str]().union(*self._groups.values())
        for pair in self.allowed_pairs(beside):
            common &= self._groups.get(pair, common)
        kept = []
        for pair in pairs:
            if (groups := self._groups.get(pair)) is None or groups & common:
                common &= groups or common
                kept.append(pair)
        return kept

    def allowed_pairs(self, nssai: AllowedNssai | None) -> list[ServingSlice]:
        """What the UE is allowed already. A roamer's slice that comes with no home value is taken as the first."""
        found = []
        for entry in nssai.allowed_snssai_list if nssai else ():
            if self._context.home and entry.mapped_home_snssai:
                found.append(ServingSlice(entry.allowed_snssai, entry.mapped_home_snssai))
            else:
                found += self.requested_pairs([entry.allowed_snssai])[:1]
        return found

    def configurable(self) -> list[ServingSlice]:
        """The valid subscribed slices; for a UE that knows no NSSRGs, only those that fit its defaults."""
        valid = [pair for each, pairs in self._pairs.items() if not self._context.why_invalid(each) for pair in pairs]
        if not self._groups or self._info.ue_sup_nssrg_ind or self._info.suppress_nssrg_ind:
            return valid
        needed = {group for pair in valid if pair in self.defaults for group in self._groups.get(pair, ())}
        return [pair for pair in valid if pair in self.defaults or needed <= self._groups.get(pair, needed)]

    def _agreed_pairs(self, snssai: Snssai) -> list[ServingSlice]:
        homes = dict.fromkeys([*self._context.partner_map, snssai])
        return [ServingSlice(snssai, home) for home in homes if self._context.to_serving(home) == snssai]
