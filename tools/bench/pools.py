# SPDX-License-Identifier: GPL-2.0
"""The manual's tables on pools.  Each leaves out a row that lacks one of its cells."""

from collections.abc import Sequence

import report
from catalog import BCACHE_SET, IDLE, NEIGHBOURS, OURS, POOL, SHARED, SOLE, Row
from report import number, table, times
from results import Cell


def best_rates(cells: Sequence[Cell], rows: Sequence[Row],
               *families: str) -> dict[str, list[float]]:
    """For each row, the speed of each stack at its best setting."""
    rates = {row.name: [max((cell.rate for cell in cells
                             if (cell.key.row, cell.key.family) == (row.name, family)), default=0)
                        for family in families] for row in rows}
    return {name: some for name, some in rates.items() if all(some)}


def shared(cells: Sequence[Cell]) -> str:
    return table([
        ["workload", "pool", "partitions", "bcache", "pool over partitions", "pool over bcache"],
        *([name, *map(number, rates), *(times(rates[0] / rate) for rate in rates[1:])]
          for name, rates in best_rates(cells, SHARED, POOL, OURS, BCACHE_SET).items())])


def sole(cells: Sequence[Cell]) -> str:
    return table([
        ["workload", "in a pool", "lone", "pool over lone"],
        *([name, number(pooled), number(lone), times(pooled / lone)]
          for name, (pooled, lone) in best_rates(cells, SOLE, POOL, OURS).items())])


def cells_of(cells: Sequence[Cell], rows: Sequence[Row]) -> list[Cell]:
    return [cell for row in rows for cell in cells if cell.key.row == row.name]


def neighbours(cells: Sequence[Cell]) -> str:
    shown = cells_of(cells, NEIGHBOURS)
    return table([
        ["workload", "ops/s", "p99 ms", "worst ms", "over the first"],
        *([cell.key.row, *report.load_columns(cell.load), times(cell.rate / shown[0].rate)]
          for cell in shown)])


def idle(cells: Sequence[Cell]) -> str:
    return table([
        ["workload", "KiB by the kernel", "KiB by dram_bytes"],
        *([cell.key.row, *(number(cell.levels[f"each.{source}_bytes"] / 1024)
                           for source in ("kernel", "dram"))] for cell in cells_of(cells, IDLE))])


def sections(cells: Sequence[Cell]) -> dict[str, str]:
    return {"pool-shared": shared(cells), "pool-sole": sole(cells),
            "pool-neighbours": neighbours(cells), "pool-idle": idle(cells),
            "pools": report.figures(cells_of(cells, (*SHARED, *SOLE)))}
