"""Sets and maps of tracking areas, held as intervals of `Tai.number` so that ranges stay cheap."""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Generic, Self, TypeVar

from shared.wire.identifiers import LAST_TAC, Plmn

Label = TypeVar("Label", bound=Hashable)
Value = TypeVar("Value")
Span = tuple[int, int]  # the first TA, and the one after the last


class TaSet:
    """An immutable set of TAs."""

    __slots__ = ("edges",)

    def __init__(self, spans: Iterable[Span] = ()) -> None:
        self.edges = edges = array("q")
        for start, stop in sorted(spans):
            if edges and start <= edges[-1]:
                edges[-1] = max(edges[-1], stop)
            elif start < stop:
                edges.extend((start, stop))

    @classmethod
    def whole(cls, plmns: Iterable[Plmn]) -> Self:
        return cls((plmn.first_ta, plmn.first_ta + LAST_TAC + 1) for plmn in plmns)

    @classmethod
    def union(cls, sets: Iterable["TaSet"]) -> Self:
        return cls(span for tas in sets for span in tas.spans())

    def spans(self) -> Iterator[Span]:
        return zip(self.edges[::2], self.edges[1::2], strict=True)

    def __contains__(self, ta: int) -> bool:
        return bisect_right(self.edges, ta) % 2 == 1

    def __iter__(self) -> Iterator[int]:
        return (ta for start, stop in self.spans() for ta in range(start, stop))

    def __len__(self) -> int:
        return sum(self.edges[1::2]) - sum(self.edges[::2])

    def __bool__(self) -> bool:
        return bool(self.edges)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TaSet) and self.edges == other.edges

    def __hash__(self) -> int:
        return hash(self.edges.tobytes())

    def __repr__(self) -> str:
        return f"TaSet({list(self.spans())})"


def cut(span: Span, edges: "array[int]") -> Iterator[Span]:
    """The pieces that sorted edges cut a span into."""
    start, stop = span
    for edge in edges[bisect_right(edges, start) : bisect_left(edges, stop)]:
        yield start, edge
        start = edge
    yield start, stop


def overlaps_exceed(sets: Sequence[TaSet], limit: int) -> bool:
    """Counts, at the start of each span, the spans that cover it. A TaMap of these sets costs about that much."""
    if sum(len(tas.edges) // 2 for tas in sets) > limit:
        return True
    starts, stops = (sorted(edge for tas in sets for edge in tas.edges[side::2]) for side in (0, 1))
    return sum(begun - bisect_right(stops, start) for begun, start in enumerate(starts, 1)) > limit


class TaMap(Generic[Value]):
    """Gives each TA a value, which is made from the labels of the spans that cover it."""

    __slots__ = ("_values", "edges")

    def __init__(self, labelled: Iterable[tuple[Label, TaSet]], combine: Callable[[frozenset[Label]], Value]) -> None:
        """Each label comes once."""
        toggles: dict[int, frozenset[Label]] = {}
        for label, tas in labelled:
            # Shared: a container for each edge would make a full garbage collection stall the event loop.
            alone = frozenset([label])
            for edge in tas.edges:
                toggles[edge] = toggles[edge] | alone if edge in toggles else alone
        covering: frozenset[Label] = frozenset()
        combined = {covering: combine(covering)}
        self.edges = array("q")
        self._values = [combined[covering]]
        for edge in sorted(toggles):
            covering = covering.symmetric_difference(toggles[edge])
            if covering not in combined:
                combined[covering] = combine(covering)
            if combined[covering] != self._values[-1]:
                self.edges.append(edge)
                self._values.append(combined[covering])

    def __getitem__(self, ta: int) -> Value:
        return self._values[bisect_right(self.edges, ta)]

    def values(self) -> set[Value]:
        return set(self._values)

    def varies(self, start: int, stop: int) -> bool:
        return bisect_right(self.edges, start) != bisect_left(self.edges, stop)
