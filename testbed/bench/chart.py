"""The benchmark's ratios as a bar chart in SVG. Pure."""

import math
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

_LABELS, _BARS, _MARGIN = 340, 400, 50  # widths, in pixels
_TOP, _ROW = 44, 24
_COLOURS = {"PDU session": "#1f6feb", "Registration": "#1a7f37"}  # by how a label starts
_OTHER_COLOUR = "#8c959f"


class ChartBar(NamedTuple):
    """The median of a ratio over the rounds, and its range."""

    label: str
    median: float
    least: float
    most: float


def bar_chart(title: str, bars: Sequence[ChartBar]) -> str:
    limit = math.floor(max(bar.most for bar in bars)) + 1
    width, bottom = _LABELS + _BARS + _MARGIN, _TOP + _ROW * len(bars)

    def x(value: float) -> float:
        return round(_LABELS + _BARS * value / limit, 1)

    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {bottom + 28}" width="{width}" '
        'font-family="sans-serif" font-size="13" role="img">',
        f"<title>{escape(title)}</title>",
        '<rect width="100%" height="100%" fill="#fff"/>',
        f'<text x="12" y="24" font-weight="bold">{escape(title)}</text>',
    ]
    for tick in range(0, limit + 1, math.ceil(limit / 10)):
        stroke = "#24292f" if tick == 1 else "#d8dee4"
        parts.append(f'<path d="M{x(tick)} {_TOP - 4}V{bottom}" stroke="{stroke}"/>')
        parts.append(f'<text x="{x(tick)}" y="{bottom + 16}" text-anchor="middle">{tick}</text>')
    for row, bar in enumerate(bars):
        top = _TOP + _ROW * row
        colour = next((each for start, each in _COLOURS.items() if bar.label.startswith(start)), _OTHER_COLOUR)
        parts += [
            f'<text x="{_LABELS - 8}" y="{top + 13}" text-anchor="end">{escape(bar.label)}</text>',
            f'<rect x="{_LABELS}" y="{top}" width="{x(bar.median) - _LABELS:.1f}" height="17" fill="{colour}"/>',
            f'<path d="M{x(bar.least)} {top + 8.5}H{x(bar.most)}" stroke="#24292f"/>',
            f'<text x="{x(bar.most) + 6:.1f}" y="{top + 13}">{bar.median:.2f}</text>',
        ]
    return "\n".join([*parts, "</svg>", ""])
