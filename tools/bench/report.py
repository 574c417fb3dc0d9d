# SPDX-License-Identifier: GPL-2.0
"""Cells as Markdown tables, aligned so that they also read in a terminal."""

from collections.abc import Callable, Sequence

from catalog import BARE, OURS, PEERS, TABLE_STACKS, Row
from cells import Cell, Cells

MIB = 1 << 20


def number(value: float) -> str:
    return f"{value:,.0f}" if value >= 99.5 else f"{value:.3g}"


def table(title: str, lines: list[list[str]], names: int = 1) -> str:
    """The first line is the head; the first NAMES columns are not figures."""
    if len(lines) == 1:
        return ""
    widths = [max(4, *map(len, column)) for column in zip(*lines)]
    rule = ["-" * width if i < names else "-" * (width - 1) + ":"
            for i, width in enumerate(widths)]
    body = ("| " + " | ".join(
        text.ljust(width) if i < names else text.rjust(width)
        for i, (text, width) in enumerate(zip(line, widths))) + " |\n"
        for line in (lines[0], rule, *lines[1:]))
    return f"{title}\n\n{''.join(body)}\n"


def best_rival(cells: Cells, row: Row) -> Cell | None:
    rivals = [cells[row.name, stack] for stack in (BARE, *PEERS)
              if (row.name, stack) in cells]
    return max(rivals, key=lambda cell: cell.rate) if rivals else None


def rate(cell: Cell) -> str:
    return number(cell.rate)


def p99(cell: Cell) -> str:
    return number(cell.p99_ns / 1e6) if cell.p99_ns else "-"


def mib(cell: Cell, counter: str) -> str:
    if counter not in cell.during:
        return "-"
    return f"{cell.during[counter] / MIB:,.0f}"


def written(cell: Cell) -> str:
    return " / ".join(mib(cell, counter) for counter in (
        "hdd.written_bytes", "ssd.written_bytes", "hybrid.buffer_written"))


def grid(title: str, cells: Cells, rows: Sequence[Row],
         show: Callable[[Cell], str]) -> str:
    lines = [["workload", *TABLE_STACKS]]
    for row in rows:
        found = [cells.get((row.name, stack)) for stack in TABLE_STACKS]
        if any(found):
            lines.append([row.name,
                          *(show(cell) if cell else "" for cell in found)])
    return table(title, lines)


def ratios(cells: Cells, rows: Sequence[Row]) -> str:
    lines = [["workload", "fastest other stack", *OURS]]
    for row in rows:
        rival = best_rival(cells, row)
        ours = [cells.get((row.name, stack)) for stack in OURS]
        if rival and any(ours):
            lines.append([row.name, rival.stack,
                          *(f"{cell.rate / rival.rate:.2f}" if cell else ""
                            for cell in ours)])
    return table("Speed over the fastest other stack measured", lines, 2)


def comparison(cells: Cells, rows: Sequence[Row]) -> str:
    return (grid("Operations a second", cells, rows, rate)
            + ratios(cells, rows)
            + grid("99th-percentile latency, ms", cells, rows, p99)
            + grid("MiB written to the HDD / the SSD / dm-hybrid's buffer",
                   cells, rows, written))


def details(cells: Sequence[Cell]) -> str:
    lines = [["workload", "stack", "ops/s", "p99 ms", "MiB HDD / SSD / buffer",
              "HDD busy s", "KiB a HDD write", "DRAM KiB"]]
    for cell in cells:
        writes = cell.during["hdd.writes"]
        dram = cell.after.get("hybrid.dram_bytes")
        lines.append([
            cell.row, cell.stack, rate(cell), p99(cell), written(cell),
            number(cell.during["hdd.busy_ns"] / 1e9),
            number(cell.during["hdd.written_bytes"] / writes / 1024)
            if writes else "-",
            number(dram / 1024) if dram else "-"])
    return table("Settings and features", lines, 2)
