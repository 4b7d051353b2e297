"""Feature negotiation (TS 29.500 clause 6.6): a hex string in which feature 1 is the lowest bit."""

from typing import Annotated

from shared.wire.identifiers import matching

SupportedFeatures = Annotated[str, matching("[0-9A-Fa-f]*")]


def common_features(theirs: str | None, ours: int) -> int:
    return int(theirs or "0", 16) & ours
