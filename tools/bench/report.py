# SPDX-License-Identifier: GPL-2.0
"""Cells as Markdown tables, aligned so that they also read in a terminal."""

from collections.abc import Iterable, Sequence

from catalog import NEWEST, OURS, is_ours
from results import Cell, Load

MIB = 1 << 20


def number(value: float) -> str:
    return f"{value:,.0f}" if value >= 99.5 else f"{value:.3g}" if value >= 0.001 else "0"


def times(ratio: float) -> str:
    return f"{ratio:.2f}" if ratio < 9.995 else number(ratio)


def milliseconds(ns: int | None) -> str:
    return number(ns / 1e6) if ns else "-"


def seconds(ns: int | None) -> str:
    return "-" if ns is None else f"{ns / 1e9:.1f}"


def mib(count: int | None) -> str:
    return "-" if count is None else f"{count / MIB:,.0f}"


def table(lines: Sequence[Sequence[str]], names: int = 1) -> str:
    """The first line is the head; the first NAMES columns are not figures."""
    widths = [max(4, *map(len, column)) for column in zip(*lines)]
    rule = ["-" * width if i < names else "-" * (width - 1) + ":"
            for i, width in enumerate(widths)]
    return "".join("| " + " | ".join(
        text.ljust(width) if i < names else text.rjust(width)
        for i, (text, width) in enumerate(zip(line, widths))) + " |\n"
        for line in (lines[0], rule, *lines[1:]))


def by_row(cells: Iterable[Cell]) -> dict[str, list[Cell]]:
    rows: dict[str, list[Cell]] = {}
    for cell in cells:
        rows.setdefault(cell.key.row, []).append(cell)
    return rows


def best_settings(cells: Iterable[Cell]) -> list[Cell]:
    """Of one row's cells: all of ours, and the fastest of each peer."""
    best: dict[str, Cell] = {}
    for cell in cells:
        name = cell.key.stack if is_ours(cell.key.stack) else cell.key.family
        if name not in best or cell.rate > best[name].rate:
            best[name] = cell
    return list(best.values())


def contest(cells: Sequence[Cell]) -> tuple[Cell, Cell] | None:
    """Of one row's cells: ours at its defaults, and the fastest of all others."""
    ours = [cell for cell in cells if cell.key.stack == OURS]
    others = [cell for cell in cells if not is_ours(cell.key.stack)]
    return (ours[0], max(others, key=lambda cell: cell.rate)) if ours and others else None


def stack_label(cell: Cell) -> str:
    return cell.key.stack + ("" if cell.key.kernel == NEWEST else f" on {cell.key.kernel}")


def load_columns(load: Load) -> list[str]:
    return [number(load.rate), milliseconds(load.p99_ns), milliseconds(load.worst_ns)]


def flash_bytes(cell: Cell) -> int | None:
    """A real drive does not tell."""
    return cell.total("ssd.flash_bytes") if "ssd.mapped_bytes" in cell.levels else None


def figures(cells: Iterable[Cell]) -> str:
    lines = [["workload", "stack", "ops/s", "p99 ms", "worst ms", "SSD MiB", "flash MiB",
              "dirty MiB", "drain s"]]
    for name, row in by_row(cells).items():
        shown = sorted(best_settings(row), key=lambda cell: -cell.rate)
        lines += [[name if cell is shown[0] else "", stack_label(cell), *load_columns(cell.load),
                   mib(cell.total("ssd.written_bytes")), mib(flash_bytes(cell)),
                   mib(cell.dirty_bytes), seconds(cell.drain_ns)] for cell in shown]
        beside = [(cell, cell.beside) for cell in shown if cell.beside]
        lines += [["its reader" if cell is shown[0] else "", stack_label(cell),
                   *load_columns(load), "", "", "", ""] for cell, load in beside]
    return table(lines, 2)


def ratios(cells: Iterable[Cell]) -> str:
    pairs = [pair for row in by_row(cells).values() if (pair := contest(row))]
    return table([["workload", "fastest other stack", "our speed over it"],
                  *([ours.key.row, stack_label(rival), times(ours.rate / rival.rate)]
                    for ours, rival in pairs)], 2) if pairs else ""


def overview(cells: Sequence[Cell]) -> str:
    return "\n".join(filter(None, (figures(cells), ratios(cells))))
