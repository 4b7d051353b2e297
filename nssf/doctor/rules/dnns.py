"""DNNs: of the UE's sessions against the SMFs and the network file, and of the network file against the SMFs."""

from collections.abc import Iterator, Sequence

from nssf.doctor.deployment import Deployment
from nssf.doctor.findings import Finding, cite, listed
from nssf.doctor.model import AreaEntries, FunctionConfig, Located, Role, SliceEntry, overlap
from shared.wire.identifiers import Snssai

_EFFECTS = {
    Role.SMF: "The UE registers, but no SMF serves this DNN on this slice, so the PDU session fails.",
    Role.NSSF: "The SNSCE server refuses to move the UE's traffic for this DNN to this slice.",
}


def check(deployment: Deployment) -> Iterator[Finding]:
    for ue in deployment.ues:
        for session in ue.sessions:
            if session.dnn:
                areas = deployment.as_seen_by(ue).served_areas(session.snssai)
                smfs = [smf for smf in deployment.smfs if _serves(smf, session.snssai, areas)]
                for configs in (smfs, deployment.nssfs):
                    yield from _check_dnn(ue, session.dnn, session.snssai, configs)
    asked = {session.dnn.value for ue in deployment.ues for session in ue.sessions if session.dnn}
    for nssf in deployment.nssfs:
        for entry in nssf.entries:
            for dnn in entry.dnns:
                if dnn.value not in asked:
                    yield from _check_dnn(nssf, dnn, entry.snssai, deployment.smfs)


def _check_dnn(
    asker: FunctionConfig, dnn: Located[str], snssai: Located[Snssai] | None, configs: list[FunctionConfig]
) -> Iterator[Finding]:
    """A file that lacks the slice itself is left to the rules for slices."""
    lacking: dict[FunctionConfig, tuple[str, list[Located[str]]]] = {}
    for config in configs:
        if config.slices and not _on_slice(config.entries, snssai):
            continue
        for slices in filter(None, (config.slices, config.user_plane)):
            entries = _on_slice(slices.entries, snssai)
            if entries and not any(_has_dnn(config, entry, dnn) for entry in entries):
                lacking.setdefault(config, (slices.key, [each for entry in entries for each in entry.dnns]))
        if config not in lacking:
            return
    if not lacking:
        return
    where = f" on {snssai}" if snssai else ""
    verb = "asks for" if asker.role is Role.UE else "has"
    here = cite(asker, dnn, f"{verb} DNN {dnn}{where}")
    places = [cite(each, one, f"has {one}{where} in {key}") for each, (key, dnns) in lacking.items() for one in dnns]
    config, (_, dnns) = next(iter(lacking.items()))
    only_case = str(dnn).lower() in (str(each).lower() for each in dnns)
    yield Finding(
        "mismatch",
        f"DNN {dnn}{where} is missing from the {config.role}",
        (here, *places),
        _EFFECTS[config.role],
        f"Change the DNN at {here} to {listed(dnns, ' or ')}, or add {dnn} at {places[0]}.",
        f"{config.program} tells upper case from lower case in a DNN." if only_case else "",
    )


def _serves(smf: FunctionConfig, snssai: Located[Snssai] | None, areas: AreaEntries) -> bool:
    return not smf.slices or any(overlap(entry.areas, areas) for entry in _on_slice(smf.entries, snssai))


def _on_slice(entries: Sequence[SliceEntry], snssai: Located[Snssai] | None) -> list[SliceEntry]:
    return [entry for entry in entries if not snssai or entry.snssai.matches(snssai)]


def _has_dnn(config: FunctionConfig, entry: SliceEntry, dnn: Located[str]) -> bool:
    fold = str if config.program.dnn_is_case_sensitive else str.lower
    names = [each.value for each in entry.dnns]
    return not names or dnn.value is None or any(name is None or fold(name) == fold(dnn.value) for name in names)
