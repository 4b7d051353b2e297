"""A UE's subscribed slices, seen in serving values, and their NSSRGs (TS 23.501 clause 5.15.12).

Several home values may map to one serving value (TS 23.501 clause 5.15.6). Each such pair is an S-NSSAI of its own in
the UE's lists, with its own default indication and NSSRGs.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from operator import attrgetter

from nssf.selection.context import SelectionContext
from nssf.selection.decision import Reasons, ServingSlice, SliceReason
from nssf.wire.selection import AllowedNssai, SubscribedSnssai, UeSliceInfo
from shared.wire.identifiers import Snssai

_VALUE, _NSSRGS = attrgetter("subscribed_snssai"), attrgetter("subscribed_ns_srg_list")


class SubscribedSlices:
    """A UE's subscribed S-NSSAIs, mapped to serving values. What most queries do not need is worked out on demand."""

    __slots__ = ("_context", "_info", "_serving", "has_nssrgs")

    def __init__(self, context: SelectionContext, info: UeSliceInfo) -> None:
        self._context = context
        self._info = info
        values = map(_VALUE, info.subscribed_nssai)
        self._serving = set(map(context.to_serving, values) if context.home else values)
        self.has_nssrgs = any(map(_NSSRGS, info.subscribed_nssai))

    def refusals(self, snssais: Iterable[Snssai]) -> Reasons:
        """Those that are not valid or not available, each with the reason."""
        context, refused = self._context, {}
        for snssai in snssais:
            is_usable = snssai in self._serving and context.plan.bit_of[snssai] & context.available
            if not is_usable and (why := self.why_invalid(snssai) or context.why_unavailable(snssai)):
                refused[snssai] = why
        return refused

    def why_invalid(self, snssai: Snssai) -> SliceReason | None:
        if why := self._context.why_invalid(snssai):
            return why
        if self._serving:
            return None if snssai in self._serving else SliceReason.UNSUBSCRIBED
        # At handover no subscription is sent, but a roamer's slice must still stand for a home one.
        return None if self.requested_pairs([snssai]) else SliceReason.UNMAPPED

    def defaults(self) -> list[ServingSlice]:
        return list(dict.fromkeys(pair for pair, entry in self._entries() if entry.default_indication))

    def unmapped(self) -> list[Snssai]:
        return [home for home in map(_VALUE, self._info.subscribed_nssai) if not self._context.to_serving(home)]

    def requested_pairs(self, snssais: Iterable[Snssai]) -> list[ServingSlice]:
        """Each serving value with every home value that it stands for, or with those that `mappingOfNssai` names."""
        if self._context.home is None:
            return list(map(ServingSlice, snssais))
        named = {ServingSlice(pair.serving_snssai, pair.home_snssai) for pair in self._info.mapping_of_nssai}
        subscribed: defaultdict[Snssai, list[ServingSlice]] = defaultdict(list)
        for pair in dict(self._entries()):
            subscribed[pair.snssai].append(pair)
        found: list[ServingSlice] = []
        for snssai in snssais:
            pairs = subscribed.get(snssai) or self._agreed_pairs(snssai)
            # With no subscription at hand, the UE may have only one of the home values in the agreement.
            found += [pair for pair in pairs if pair in named] or (pairs if snssai in subscribed else pairs[:1])
        return found

    def compatible(self, pairs: list[ServingSlice], beside: AllowedNssai | None = None) -> list[ServingSlice]:
        """Keeps, in order, each S-NSSAI that shares an NSSRG with all those kept so far and those in `beside`."""
        nssrgs = self._nssrgs()
        common = frozenset[str]().union(*nssrgs.values())
        for pair in self.allowed_pairs(beside):
            common &= nssrgs.get(pair, common)
        kept = []
        for pair in pairs:
            if (groups := nssrgs.get(pair)) is None or groups & common:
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
        valid = [pair for pair in dict(self._entries()) if not self._context.why_invalid(pair.snssai)]
        if not self.has_nssrgs or self._info.ue_sup_nssrg_ind or self._info.suppress_nssrg_ind:
            return valid
        defaults, nssrgs = set(self.defaults()), self._nssrgs()
        needed = {group for pair in valid if pair in defaults for group in nssrgs.get(pair, ())}
        return [pair for pair in valid if pair in defaults or needed <= nssrgs.get(pair, needed)]

    def _entries(self) -> Iterator[tuple[ServingSlice, SubscribedSnssai]]:
        for entry in self._info.subscribed_nssai:
            if serving := self._context.to_serving(entry.subscribed_snssai):
                yield ServingSlice(serving, entry.subscribed_snssai if self._context.home else None), entry

    def _nssrgs(self) -> dict[ServingSlice, frozenset[str]]:
        """A slice with no NSSRG is left out, and fits with all."""
        return {pair: frozenset(groups) for pair, entry in self._entries() if (groups := entry.subscribed_ns_srg_list)}

    def _agreed_pairs(self, snssai: Snssai) -> list[ServingSlice]:
        homes = dict.fromkeys([*self._context.partner_map, snssai])
        return [ServingSlice(snssai, home) for home in homes if self._context.to_serving(home) == snssai]
