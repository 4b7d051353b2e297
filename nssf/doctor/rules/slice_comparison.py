"""Follows one S-NSSAI from the UE to the SMF, and makes one finding of all the files that lack it."""

from collections.abc import Iterator
from dataclasses import dataclass

from nssf.doctor.deployment import Deployment
from nssf.doctor.findings import Citation, Finding, cite, closest, is_misread, listed, misreading
from nssf.doctor.model import AreaEntries, AreaEntry, FunctionConfig, Located, Role, SliceEntry, SliceList, overlap
from shared.wire.identifiers import Snssai

_EFFECTS = {
    Role.GNB: "The UE is not allowed this slice in the gNB's cells, and gets no PDU session on it.",
    Role.AMF: "A UE that requests only this slice cannot register, and no UE can count on a session on it.",
    Role.NSSF: "The UE registers, but the NSSF names no NRF for this slice, so its PDU sessions fail.",
    Role.SMF: "The UE registers, but the AMF finds no SMF for this slice, so its PDU sessions fail.",
}
# free5GC's NSSF takes these for granted in every PLMN.
_STANDARD = (Snssai(1), Snssai(2), Snssai(3))
_UNUSED = "None, until a UE asks for a session on this slice."
_BYPASSED = "None today, because the AMF finds the SMF without the NSSF."


@dataclass(frozen=True)
class SliceMention:
    """A place where a file names an S-NSSAI."""

    config: FunctionConfig
    snssai: Located[Snssai]
    verb: str = "has"


@dataclass(frozen=True)
class SliceGap:
    """A list that lacks an S-NSSAI, or has it only with a limit that `limit` puts into words."""

    config: FunctionConfig
    slices: SliceList
    entry: SliceEntry | None = None
    limit: str = ""


class SliceComparison:
    """One S-NSSAI, with the files that name it and those that lack it."""

    def __init__(self, deployment: Deployment, snssai: Snssai, mentions: list[SliceMention]) -> None:
        self._deployment = deployment
        self._snssai = snssai
        self._mentions = mentions
        self._first = mentions[0]
        self._areas = deployment.served_areas(self._first.snssai)
        self.gaps = [gap for role in _EFFECTS for gap in self._gaps_in(role)] + self._user_plane_gaps()
        self._harmful = [gap for gap in self.gaps if not self._is_bypassed(gap)]
        self.counterpart = self._find_counterpart()

    def _gaps_in(self, role: Role) -> list[SliceGap]:
        """A role lacks the slice only if all its files do."""
        gaps = [self._gap(config, () if role is Role.GNB else self._areas) for config in self._deployment.of(role)]
        return list(filter(None, gaps)) if all(gaps) else []

    def _gap(self, config: FunctionConfig, areas: AreaEntries) -> SliceGap | None:
        if not config.slices:
            return None
        if not (entries := config.entries_for(self._first.snssai)):
            return SliceGap(config, config.slices)
        if not (here := [entry for entry in entries if overlap(entry.areas, areas)]):
            if self._lacks_the_plmn(config):
                return None  # The rules for PLMNs report this.
            there = listed(area for entry in entries for area in entry.areas)
            return SliceGap(config, config.slices, entries[0], f"only in {there}")
        if config.role is Role.NSSF and not any(entry.nrfs for entry in here):
            return SliceGap(config, config.slices, here[0], "with no instance")
        return None

    def _lacks_the_plmn(self, config: FunctionConfig) -> bool:
        if config.role is Role.AMF:
            return not any(overlap(entry.areas, config.areas) for entry in config.entries)
        return config.role is Role.NSSF and config.refuses_only_in is None and not overlap(config.areas, self._areas)

    def _user_plane_gaps(self) -> list[SliceGap]:
        gaps = []
        for smf in self._deployment.smfs_for(self._first.snssai):
            if not smf.user_plane or any(each.snssai.matches(self._first.snssai) for each in smf.user_plane.entries):
                return []
            gaps.append(SliceGap(smf, smf.user_plane))
        return gaps

    def _is_bypassed(self, gap: SliceGap) -> bool:
        deployment, nssf, snssai = self._deployment, gap.config, self._first.snssai
        if nssf.role is not Role.NSSF:
            return False
        if deployment.bypasses_nssf(snssai):
            return True
        # After an empty answer the AMF searches its own NRF.
        is_empty = not self._is_refused(nssf)
        return is_empty and (not deployment.smfs or not deployment.amfs or deployment.is_found_without_nssf(snssai))

    def _is_refused(self, nssf: FunctionConfig) -> bool:
        if nssf.refuses_only_in is None:
            return True
        plmns = tuple(AreaEntry(area.plmn) for area in self._areas)
        if self._snssai in _STANDARD or any(
            overlap(each.areas, plmns) for each in nssf.entries_for(self._first.snssai)
        ):
            return False
        return bool(nssf.refuses_only_in and self._areas) and overlap(nssf.refuses_only_in, self._areas)

    def _find_counterpart(self) -> SliceMention | None:
        """The slice that was probably meant: one that a file has in place of ours, and that our files lack."""
        having = {mention.config for mention in self._mentions if mention.config.role is not Role.UE}
        for gap in self._harmful or self.gaps:
            others = [
                entry.snssai
                for entry in gap.slices.entries
                if entry.snssai.value
                and not gap.entry
                and not any(config.entries_for(entry.snssai) for config in having - {gap.config} or having)
            ]
            if others:
                return SliceMention(gap.config, closest(self._first.snssai, others))
        return None

    def _is_slip(self) -> bool:
        """An unused slice that is written for another one is wrong before any UE asks for it."""
        if not (other := self.counterpart):
            return False
        if any(is_misread(mention.snssai, other.snssai) for mention in self._mentions):
            return True
        is_between_gnb_and_amf = self._first.config.role is Role.GNB and other.config.role is Role.AMF
        is_between_amf_and_smf = {self._first.config.role, other.config.role} == {Role.AMF, Role.SMF}
        is_alone = all(not config.entries_for(other.snssai) for config in self._deployment.of(self._first.config.role))
        is_alike = len(self._first.snssai.differences(other.snssai)) == 1
        return (is_between_gnb_and_amf or is_between_amf_and_smf) and is_alone and is_alike

    def _lacks_only_an_unseen_smf(self) -> bool:
        """Whether the NSSF sends the slice to an NRF that no SMF here registers with, so that its file is missing."""
        deployment = self._deployment
        if deployment.ues or self.counterpart or any(gap.config.role is not Role.SMF for gap in self._harmful):
            return False
        nrfs = {nrf for nssf in deployment.nssfs for each in nssf.entries_for(self._first.snssai) for nrf in each.nrfs}
        return bool(nrfs) and all(smf.nrf and smf.nrf not in nrfs for smf in deployment.smfs)

    def finding(self, is_used: bool) -> Finding:
        gaps = self._harmful or self.gaps
        is_mismatch = bool(self._harmful) and ((is_used and not self._lacks_only_an_unseen_smf()) or self._is_slip())
        effect = _EFFECTS[gaps[0].config.role] if is_mismatch else _UNUSED if self._harmful else _BYPASSED
        other = self.counterpart
        meant = other.snssai if other else None
        having = [cite(each.config, each.snssai, f"{each.verb} {self._snssai}", meant) for each in self._mentions]
        lacking = [place for gap in self.gaps for place in (self._cite_gap(gap), *self._cite_areas(gap))]
        causes = (misreading(each.config, each.snssai, other.config, other.snssai) for each in self._mentions if other)
        verb = "is not available in" if any(gap.entry for gap in self.gaps) else "is missing from"
        return Finding(
            "mismatch" if is_mismatch else "note",
            f"S-NSSAI {self._snssai} {verb} the {listed(gap.config.role for gap in self.gaps)}",
            tuple(dict.fromkeys(having + lacking)),
            effect,
            self._fix(gaps, having),
            next(filter(None, causes), ""),
        )

    def _cite_areas(self, gap: SliceGap) -> Iterator[Citation]:
        """Where a slice is limited to other TAs: the line of that limit, and that of the TA that it leaves out."""
        if not gap.entry or overlap(gap.entry.areas, self._areas):
            return
        limit, wanted = gap.entry.areas[0], self._areas[0]
        holder = next(config for config in self._deployment.functions if any(wanted is each for each in config.areas))
        for config, area, other, verb in ((gap.config, limit, wanted, "limits it to"), (holder, wanted, limit, "has")):
            if area.tacs and area.plmn.matches(other.plmn):
                yield cite(config, area.tacs, f"{verb} {area}")
            else:
                yield cite(config, area.plmn, f"{verb} {area}", other.plmn)

    def _cite_gap(self, gap: SliceGap) -> Citation:
        ours = self._first.snssai
        if gap.entry:
            return cite(gap.config, gap.entry.snssai, f"has {self._snssai} {gap.limit}")
        if not (others := [entry.snssai for entry in gap.slices.entries]):
            return Citation(gap.config.path, gap.slices.line, f"the {gap.config.role} has no slice")
        meant = [each for each in others if self.counterpart and each.matches(self.counterpart.snssai)]
        return cite(gap.config, closest(ours, meant or others), f"has {listed(others)} in {gap.slices.key}", ours)

    def _fix(self, gaps: list[SliceGap], having: list[Citation]) -> str:
        # One file of each role is enough.
        first_of_role = {gap.config.role: gap for gap in reversed(gaps)}
        additions = listed(self._addition(gap) for gap in reversed(first_of_role.values()))
        fix = f"{additions[0].upper()}{additions[1:]}."
        if self.counterpart and (meant := self.counterpart.snssai.value):
            spelt: dict[str, list[Citation]] = {}
            for mention, place in zip(self._mentions, having, strict=True):
                spelt.setdefault(mention.config.program.spell(meant), []).append(place)
            changes = listed(f"{text} at {listed(places)}" for text, places in spelt.items())
            return f"If {meant} is meant, write {changes}. Otherwise {additions}."
        return fix

    def _addition(self, gap: SliceGap) -> str:
        config = gap.config
        if gap.entry and overlap(gap.entry.areas, self._areas):
            return f"give it an instance with its NRF in {config.path}"
        if gap.entry:
            return f"extend it to {self._areas[0]} in {config.path}"
        return f"add {config.program.spell(self._snssai)} to {gap.slices.key} in {config.path}"
