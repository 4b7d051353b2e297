"""S-NSSAIs: which are compared, and which are in use.

Working networks often list slices that nobody uses. So a gap is a mismatch only if the slice is in use, or looks
like a slip for another one.
"""

from collections.abc import Iterator

from nssf.doctor.deployment import Deployment
from nssf.doctor.findings import Finding, cite, closest, listed
from nssf.doctor.model import FunctionConfig, Located, Role
from nssf.doctor.programs import FREE5GC
from nssf.doctor.rules.slice_comparison import SliceComparison, SliceMention
from shared.wire.identifiers import Snssai


def check(deployment: Deployment) -> Iterator[Finding]:
    findings = dict(_compare(deployment))
    for ue in deployment.ues:
        # A slice may work in another gNB's cells, and not in those that this UE reaches.
        own = deployment.as_seen_by(ue)
        for snssai, finding in _compare(own) if own.gnbs != deployment.gnbs else ():
            is_new = snssai not in findings or findings[snssai].severity == "note"
            if is_new and finding.severity == "mismatch":
                findings[snssai] = finding
    yield from findings.values()
    for ue in deployment.ues:
        yield from _unrequested_sessions(ue, deployment)


def _compare(deployment: Deployment) -> Iterator[tuple[Snssai, Finding]]:
    mentions: dict[Snssai, list[SliceMention]] = {}
    for mention in _mentions(deployment):
        if mention.snssai.value:
            mentions.setdefault(mention.snssai.value, []).append(mention)
    used = {snssai.value for snssai in _in_use(deployment)}
    explained: set[Snssai | None] = set()
    # Those in use come first, so that a slip is told from the side of the UE that suffers it.
    for snssai in sorted(mentions, key=lambda snssai: snssai not in used):
        comparison = SliceComparison(deployment, snssai, mentions[snssai])
        if comparison.gaps and (snssai in used or snssai not in explained):
            yield snssai, (finding := comparison.finding(snssai in used))
            if comparison.counterpart and finding.severity == "mismatch":
                explained.add(comparison.counterpart.snssai.value)


def _mentions(deployment: Deployment) -> Iterator[SliceMention]:
    """An NSSF may list any number of slices that nobody else has."""
    for config in deployment.functions:
        for session in config.sessions:
            if session.snssai:
                yield SliceMention(config, session.snssai, "asks for a session on")
        if config.role is not Role.NSSF:
            verb = "requests" if config.role is Role.UE else "has"
            yield from (SliceMention(config, entry.snssai, verb) for entry in config.entries)


def _in_use(deployment: Deployment) -> list[Located[Snssai]]:
    """What the UEs need. With no UE that names a slice, what the gNBs offer; with no gNB, what the core does."""
    of_ues = [snssai for ue in deployment.ues for snssai in _needed_by(ue, deployment)]
    of_gnbs, of_amfs, of_smfs = (
        [entry.snssai for config in configs for entry in config.entries]
        for configs in (deployment.gnbs, deployment.amfs, deployment.smfs)
    )
    # A slice that only an SMF has is left over, unless the SMF and the NSSF are all that there is to compare.
    routed = [each for each in of_smfs if any(nssf.entries_for(each) for nssf in deployment.nssfs)]
    return of_ues or of_gnbs or (of_amfs + routed if deployment.amfs else of_smfs)


def _needed_by(ue: FunctionConfig, deployment: Deployment) -> list[Located[Snssai]]:
    """Its sessions' slices. One requested slice is enough to register, so those count only if none is served."""
    sessions = [session.snssai for session in ue.sessions if session.snssai]
    requested = [entry.snssai for entry in ue.entries]
    if not sessions or not any(_is_offered(snssai, deployment) for snssai in requested):
        return sessions + requested
    # But free5GC's AMF rejects or reroutes a UE that requests any slice that it lacks.
    strict = [amf for amf in deployment.amfs if amf.program.name == FREE5GC.name and amf.slices]
    return sessions + [each for each in requested if strict and not any(amf.entries_for(each) for amf in strict)]


def _is_offered(snssai: Located[Snssai], deployment: Deployment) -> bool:
    return all(
        any(not config.slices or config.entries_for(snssai) for config in configs)
        for configs in (deployment.gnbs, deployment.amfs)
        if configs
    )


def _unrequested_sessions(ue: FunctionConfig, deployment: Deployment) -> Iterator[Finding]:
    """Open5GS's AMF refuses a session on a slice that the UE did not request when it registered."""
    requested = [entry.snssai for entry in ue.entries]
    if not ue.slices or not any(_is_offered(snssai, deployment) for snssai in requested):
        return
    for session in ue.sessions:
        snssai = session.snssai
        if not snssai or not snssai.value or ue.entries_for(snssai) or not _is_offered(snssai, deployment):
            continue
        other = closest(snssai, requested)
        places = (
            cite(ue, snssai, f"asks for a session on {snssai}", other),
            cite(ue, other, f"requests {listed(requested)}", snssai),
        )
        yield Finding(
            "mismatch" if deployment.has_open5gs_amf else "note",
            f"S-NSSAI {snssai} of a session is not among those that the UE requests",
            places,
            "The slice is not in the UE's Allowed NSSAI, and Open5GS's AMF refuses a session on such a slice.",
            f"Add {ue.program.spell(snssai.value)} to {ue.slices.key} in {ue.path}.",
        )
