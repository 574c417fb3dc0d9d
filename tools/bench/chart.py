# SPDX-License-Identifier: GPL-2.0
"""dm-hybrid's speed over the fastest other stack, as an SVG bar chart."""

import math
from collections.abc import Sequence
from html import escape

from catalog import Row
from cells import Cells
from report import best_rival

WIDTH, LEFT, RIGHT, TOP, PITCH = 720, 260, 660, 70, 26
FASTER, SLOWER, INK, FAINT = "#1f6fb2", "#c4572a", "#222", "#777"


def text(x: float, y: float, words: str, anchor: str = "start",
         colour: str = INK) -> str:
    return (f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}" '
            f'fill="{colour}">{escape(words)}</text>')


def rectangle(x: float, y: float, width: float, height: float,
              colour: str) -> str:
    return (f'<rect x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" '
            f'height="{height:.1f}" fill="{colour}"/>')


def draw(cells: Cells, rows: Sequence[Row], devices: str) -> str | None:
    """Bars start at 1 on a log scale, so half is as long as double."""
    bars = [(row.name, rival.stack, ours.rate / rival.rate) for row in rows
            if (rival := best_rival(cells, row))
            and (ours := cells.get((row.name, "hybrid")))]
    if not bars:
        return None
    powers = [math.log2(ratio) for _, _, ratio in bars]
    low, high = min(-1, math.floor(min(powers))), max(1, math.ceil(max(powers)))
    bottom = TOP + PITCH * len(bars)

    def x_of(power: float) -> float:
        return LEFT + (RIGHT - LEFT) * (power - low) / (high - low)

    parts = [rectangle(0, 0, WIDTH, bottom + 30, "#fff"),
             text(12, 22, "dm-hybrid's speed over the fastest other stack"),
             text(12, 42, f"Write-back with NVRAM, on {devices}",
                  colour=FAINT)]
    for tick in range(low, high + 1):
        parts += [rectangle(x_of(tick), TOP - 6, 1, bottom - TOP + 6,
                            "#ddd" if tick else INK),
                  text(x_of(tick), bottom + 18, f"{2 ** tick:g}\u00d7",
                       "middle", FAINT)]
    for i, ((name, other, ratio), power) in enumerate(zip(bars, powers)):
        y = TOP + PITCH * i
        start, end = sorted((x_of(0), x_of(power)))
        parts += [text(12, y + 13, name),
                  text(LEFT - 10, y + 13, other, "end", FAINT),
                  rectangle(start, y, end - start, 17,
                            FASTER if ratio >= 1 else SLOWER),
                  text(end + 6, y + 13, f"{ratio:.2f}\u00d7")]
    return "\n".join((
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" '
        f'height="{bottom + 30}" font-family="sans-serif" font-size="13">',
        *parts, "</svg>\n"))
