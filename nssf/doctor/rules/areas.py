"""PLMNs and TACs: of the gNB against the AMF, of the UE against the network, and of the AMF against the NSSF."""

from collections.abc import Iterator, Sequence

from nssf.doctor.deployment import Deployment
from nssf.doctor.findings import Finding, cite, closest, listed, misreading
from nssf.doctor.model import AreaEntry, FunctionConfig, overlap


def check(deployment: Deployment) -> Iterator[Finding]:
    amfs = [amf for amf in deployment.amfs if amf.areas]
    for amf in amfs:
        yield from _check_plmn_lists(amf)
    for gnb in deployment.gnbs if amfs else ():
        yield from _check_gnb(gnb, amfs)
    for ue in deployment.ues:
        yield from _check_ue(ue, deployment, amfs)
    nssfs = [nssf for nssf in deployment.nssfs if nssf.areas]
    for config in (amfs or deployment.gnbs) if nssfs else ():
        yield from _check_nssfs(config, nssfs)


def _is_served(area: AreaEntry, configs: Sequence[FunctionConfig]) -> bool:
    return any(overlap((area,), config.areas) for config in configs)


def _check_plmn_lists(amf: FunctionConfig) -> Iterator[Finding]:
    served = [area.plmn for area in amf.areas]
    for each in amf.plmn_lists:
        if not each.plmns or any(one.matches(other) for one in each.plmns for other in served):
            continue
        places = (
            cite(amf, each.plmns[0], f"has PLMN {listed(each.plmns)} in {each.key}", served[0]),
            cite(amf, served[0], f"serves TAs of PLMN {listed(served)}", each.plmns[0]),
        )
        yield Finding(
            "mismatch" if each.is_needed else "note",
            f"PLMN {served[0]} is missing from the AMF's {each.key}",
            places,
            "The UE cannot register."
            if each.is_needed
            else "The AMF names another PLMN to the gNB, which may refuse it.",
            f"Write the same PLMN at {listed(places)}.",
        )


def _check_gnb(gnb: FunctionConfig, amfs: list[FunctionConfig]) -> Iterator[Finding]:
    unserved = [area for area in gnb.areas if not _is_served(area, amfs)]
    if len(unserved) == len(gnb.areas):
        effect = "NG Setup fails, so the UE cannot register through this gNB."
    else:
        effect = "The UE cannot register in the cells of this tracking area."
    for area in unserved:
        if _is_served(AreaEntry(area.plmn), amfs):
            yield _tac_mismatch(gnb, area, amfs, effect)
        else:
            yield _plmn_mismatch(gnb, area, amfs, effect)


def _check_ue(ue: FunctionConfig, deployment: Deployment, amfs: list[FunctionConfig]) -> Iterator[Finding]:
    partners = [plmn for config in deployment.functions for plmn in config.partners]
    # Where the gNB and the AMF differ that has been said, and the UE may well agree with the right one.
    network = [config for config in (*deployment.gnbs, *amfs) if config.areas]
    for home in ue.areas if network else ():
        if not _is_served(home, network) and not any(map(home.plmn.matches, partners)):
            effect = "The UE finds no cell of its own PLMN, and the AMF does not accept it as a roamer."
            yield _plmn_mismatch(ue, home, network, effect)


def _check_nssfs(config: FunctionConfig, nssfs: list[FunctionConfig]) -> Iterator[Finding]:
    """One shared PLMN is enough for the NSSF to register. The rules for slices see to the others."""
    if not config.areas or any(_is_served(AreaEntry(area.plmn), nssfs) for area in config.areas):
        return
    if all(nssf.refuses_only_in is not None for nssf in nssfs):
        return
    effect = "The NSSF serves another network, so every PDU session for which the AMF asks it fails."
    yield _plmn_mismatch(config, config.areas[0], nssfs, effect)


def _plmn_mismatch(config: FunctionConfig, area: AreaEntry, others: list[FunctionConfig], effect: str) -> Finding:
    places = []
    for other in others:
        plmns = [each.plmn for each in other.areas]
        places.append(cite(other, closest(area.plmn, plmns), f"has PLMN {listed(plmns)}", area.plmn))
    meant = closest(area.plmn, [each.plmn for other in others for each in other.areas])
    here = cite(config, area.plmn, f"has PLMN {area.plmn}", meant)
    title = f"PLMN {area.plmn} of the {config.role} is missing from the {listed(other.role for other in others)}"
    fix = f"Change the PLMN at {here} to {meant}, or the one at {listed(places)} to {area.plmn}."
    return Finding("mismatch", title, (here, *places), effect, fix)


def _tac_mismatch(gnb: FunctionConfig, area: AreaEntry, amfs: list[FunctionConfig], effect: str) -> Finding:
    assert area.tacs and area.tacs.value
    served = {amf: [each.tacs for each in amf.areas if each.tacs and each.plmn.matches(area.plmn)] for amf in amfs}
    nearest = {amf: closest(area.tacs, tacs) for amf, tacs in served.items() if tacs}
    places = [cite(amf, tac, f"has TAC {listed(served[amf])}") for amf, tac in nearest.items()]
    amf, meant = next(iter(nearest.items()))
    assert meant.value
    here = cite(gnb, area.tacs, f"has TAC {area.tacs}")
    fix = (
        f"Write `tac: {gnb.program.tac_format.format(meant.value[0])}` at {here}, "
        f"or add `tac: {amf.program.tac_format.format(area.tacs.value[0])}` at {places[0]}."
    )
    title = f"TAC {area.tacs} of the gNB is missing from the AMF"
    return Finding("mismatch", title, (here, *places), effect, fix, misreading(gnb, area.tacs, amf, meant))
