# SPDX-License-Identifier: GPL-2.0
"""dm-hybrid's speed over the fastest other stack, as an SVG bar chart."""

import math
from html import escape

from report import Contest, times

LEFT, PANEL, RIVAL, MARGIN, TOP, PITCH = 160, 380, 84, 52, 92, 22
FASTER, SLOWER, INK, FAINT = "#1f6fb2", "#c4572a", "#222", "#777"


def text(x: float, y: float, words: str, anchor: str = "start", colour: str = INK) -> str:
    return (f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}" '
            f'fill="{colour}">{escape(words)}</text>')


def rectangle(x: float, y: float, width: float, height: float, colour: str) -> str:
    return (f'<rect x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" '
            f'height="{height:.1f}" fill="{colour}"/>')


def panel(left: int, title: str, contests: dict[str, Contest], rows: list[str],
          powers: range) -> list[str]:
    """Bars start at 1 on a log scale, so half is as long as double."""
    bottom = TOP + PITCH * len(rows)

    def x_of(power: float) -> float:
        return left + RIVAL + (PANEL - RIVAL - MARGIN) * (power - powers[0]) / (len(powers) - 1)

    parts = [text(x_of(0), TOP - 16, title, "middle")]
    for tick in powers:
        parts += [rectangle(x_of(tick), TOP - 6, 1, bottom - TOP + 6, "#ddd" if tick else INK),
                  text(x_of(tick), bottom + 18, f"{2 ** tick:g}" if tick >= 0
                       else f"1/{2 ** -tick}", "middle", FAINT)]
    for row, contest in contests.items():
        y = TOP + PITCH * rows.index(row)
        start, end = sorted((x_of(0), x_of(math.log2(contest.ratio))))
        parts += [text(left, y + 12, contest.rival.key.family, colour=FAINT),
                  rectangle(start, y, end - start, 15, FASTER if contest.ratio >= 1 else SLOWER),
                  text(end + 6, y + 12, times(contest.ratio))]
    return parts


def draw(machines: dict[str, dict[str, Contest]], rows: list[str]) -> str:
    logs = [math.log2(contest.ratio) for some in machines.values() for contest in some.values()]
    powers = range(math.floor(min([-1, *logs])), math.ceil(max([1, *logs])) + 1)
    width, height = LEFT + PANEL * len(machines), TOP + PITCH * len(rows) + 30
    parts = [rectangle(0, 0, width, height, "#fff"),
             text(12, 22, "dm-hybrid's speed over the fastest other stack, which is named in grey"),
             text(12, 42, "Write-back on modelled devices; each peer at its best setting for the "
                  "workload", colour=FAINT),
             *(text(12, TOP + PITCH * i + 12, row) for i, row in enumerate(rows))]
    for i, (title, contests) in enumerate(machines.items()):
        parts += panel(LEFT + PANEL * i, title, contests, rows, powers)
    return "\n".join((
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        'font-family="sans-serif" font-size="13">', *parts, "</svg>\n"))
