# SPDX-License-Identifier: GPL-2.0
"""Cells as Markdown tables, aligned so that they also read in a terminal."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from catalog import NEWEST, OURS, POOL, is_ours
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
        name = stack_label(cell) if is_ours(cell.key.stack) else cell.key.family
        if name not in best or cell.rate > best[name].rate:
            best[name] = cell
    return list(best.values())


class Contest(NamedTuple):
    ratio: float                # our speed at our defaults, over the rival's
    rival: Cell


def contest(cells: Sequence[Cell]) -> Contest | None:
    """Kernels differ in speed, so a rival meets ours on its own kernel if that was measured."""
    default = POOL if any(cell.key.stack == POOL for cell in cells) else OURS
    ours = {cell.key.kernel: cell for cell in cells if cell.key.stack == default}
    others = [cell for cell in cells if not is_ours(cell.key.stack)]
    if not ours or not others:
        return None
    anyone = next(iter(ours.values()))
    return min((Contest(ours.get(cell.key.kernel, anyone).rate / cell.rate, cell)
                for cell in others), key=lambda one: one.ratio)


def contests(cells: Iterable[Cell]) -> dict[str, Contest]:
    """For each row, the one that we do worst in."""
    return {name: worst for name, row in by_row(cells).items() if (worst := contest(row))}


def stack_label(cell: Cell) -> str:
    return cell.key.stack + ("" if cell.key.kernel == NEWEST else f" on {cell.key.kernel}")


def load_columns(load: Load) -> list[str]:
    """fio rounds a percentile to the middle of a bucket, which may lie past the worst."""
    p99_ns = min(load.p99_ns or 0, load.worst_ns or 0)
    return [number(load.rate), milliseconds(p99_ns), milliseconds(load.worst_ns)]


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
    lines = [[row, stack_label(worst.rival), times(worst.ratio)]
             for row, worst in contests(cells).items()]
    return table([["workload", "fastest other stack", "our speed over it"], *lines],
                 2) if lines else ""


def overview(cells: Sequence[Cell]) -> str:
    return "\n".join(filter(None, (figures(cells), ratios(cells))))
