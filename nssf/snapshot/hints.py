"""Hints for a refusal: the configured slices and TACs that are close to what a consumer sent."""

from collections.abc import Collection, Iterable

from nssf.snapshot.plan import SlicePlan
from shared.wire.identifiers import Snssai, Tai

MAX_LISTED = 8


def listed(items: Iterable[object]) -> str:
    words = [str(item) for item in items]
    more = f" and {len(words) - MAX_LISTED} more" if len(words) > MAX_LISTED else ""
    return ", ".join(words[:MAX_LISTED]) + more


def nearest_slices(plan: SlicePlan, snssai: Snssai) -> str:
    return near_miss(snssai, plan.by_sst.get(snssai.sst, ())) or (
        f"the slices are {listed(plan.bits)}" if plan.bits else "there are no slices yet"
    )


def near_miss(snssai: Snssai, others: Collection[Snssai]) -> str | None:
    same_sst = [other for other in others if other.sst == snssai.sst and other != snssai]
    for other in same_sst:
        if {other.sd, snssai.sd} == {"", "000000"}:
            return f"{other} is (an SD of 000000 is not the same as no SD)"
        if other.sd and snssai.sd and int(other.sd, 16) in _other_readings(snssai.sd):
            return f"{other} is (one side wrote the SD in decimal, the other in hex)"
    return f"{listed(same_sst)} {'is' if len(same_sst) == 1 else 'are'}" if same_sst else None


def misread_tac(plan: SlicePlan, tai: Tai, areas: Iterable[str]) -> str:
    for tac in _other_readings(tai.tac):
        if any(tai.plmn_id.first_ta + tac in plan.area_tas[name] for name in areas):
            return f", which has TAC {tac:06x} (one side wrote the TAC in decimal, the other in hex)"
    return ""


def _other_readings(digits: str) -> list[int]:
    """What the number would be had someone taken decimal for hex, or hex for decimal."""
    readings = [int(str(int(digits, 16)), 16), *([int(digits)] if digits.isdigit() else [])]
    return [value for value in readings if value <= 0xFFFFFF]
