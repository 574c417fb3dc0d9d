# SPDX-License-Identifier: GPL-2.0
"""The manual's figures, all made from one file of results.

In a page, what stands between <!-- NAME --> and <!-- end --> is written from here.
"""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import chart
import claims
import pools
import replay
import report
import results
from catalog import (COMPARED, FEATURES, FLASH, GROUPS, MACHINES, NAS, NEWEST, OURS, POOLS, SCALE,
                     SERVER, BenchError, Key, Machine, Row, keys_of)
from inputs import HERE, TOP
from report import Contest, mib, number, table, times
from results import Cell, Cells

RESULTS = HERE / "results.jsonl"
CHART = TOP / "Documentation/performance.svg"
PAGES = [TOP / "README.md", TOP / "Documentation/performance.md", TOP / "Documentation/results.md"]
SECTION = re.compile(r"^<!-- ([\w-]+) -->\n.*?^<!-- end -->$", re.MULTILINE | re.DOTALL)

HEADLINE = (NAS, SERVER)
# One run of a cell cannot tell apart speeds that are closer than this.
LEVEL = 1.05


def compared_rows(cells: Cells) -> list[Row]:
    replays = sorted({key.row for key in cells if key.row.startswith(replay.PREFIX)})
    return [*COMPARED, *map(replay.kept_row, replays)]


def keys_in(rows: Iterable[Row], machines: Iterable[Machine]) -> list[Key]:
    return [key for row in rows for machine in machines if machine in row.machines
            for key in keys_of(machine, row)]


def cells_in(cells: Cells, rows: Iterable[Row], *machines: Machine) -> list[Cell]:
    return [cells[key] for key in keys_in(rows, machines or MACHINES.values()) if key in cells]


def contests(cells: Cells, machine: Machine) -> dict[str, Contest]:
    return report.contests(cells_in(cells, compared_rows(cells), machine))


def score(cells: Cells) -> str:
    """The replays do not count, since our policy was tuned on their traces."""
    lines = [["machine", "ahead", "level", "behind", "at best", "at worst"]]
    for machine in HEADLINE:
        ratios = sorted((contest.ratio, row) for row, contest in contests(cells, machine).items()
                        if not row.startswith(replay.PREFIX))
        ahead = sum(ratio >= LEVEL for ratio, _ in ratios)
        behind = sum(ratio <= 1 / LEVEL for ratio, _ in ratios)
        if ratios:
            lines.append([machine.title, *map(str, (ahead, len(ratios) - ahead - behind, behind)),
                          *(f"{times(ratio)}, {row}" for ratio, row in (ratios[-1], ratios[0]))])
    return table(lines)


def summary(cells: Cells) -> str:
    machines = {name: contests(cells, machine) for name, machine in MACHINES.items()}
    return table([["workload", *machines], *(
        [row.name, *(f"{times(some[row.name].ratio)} {some[row.name].rival.key.family}"
                     if row.name in some else "" for some in machines.values())]
        for row in compared_rows(cells))], 1 + len(machines))


def own_cells(cells: Cells, machine: Machine) -> list[Cell]:
    """Those that it shares with another machine stand under that one."""
    return [cell for cell in cells_in(cells, compared_rows(cells), machine)
            if cell.key.machine == machine.name]


def features(cells: Sequence[Cell]) -> str:
    return table([
        ["workload", "machine", "stack", "ops/s", "origin MiB", "SSD MiB", "buffer MiB",
         "origin busy s"],
        *([cell.key.row, cell.key.machine, cell.key.stack, number(cell.rate),
           *(mib(cell.total(counter)) for counter in (
               "origin.written_bytes", "ssd.written_bytes", "hybrid.buffer_written")),
           report.seconds(cell.total("origin.busy_ns"))] for cell in cells)], 3)


def flash(cells: Cells) -> str:
    """Counts the timed run alone, since the stacks leave different amounts to drain."""
    lines = [["workload", "stack", "ops/s", "SSD MiB", "flash MiB", "cached MiB"]]
    for row in FLASH:
        name = row.name.removesuffix("-flash")
        default = [key for key in keys_in(COMPARED, [NAS])
                   if (key.row, key.stack, key.kernel) == (name, OURS, NEWEST)]
        shown = [cells[key] for key in (*default, *keys_in([row], [NAS])) if key in cells]
        lines += [[name if cell is shown[0] else "", cell.key.stack, number(cell.rate),
                   *(mib(cell.during.get(f"ssd.{what}_bytes", 0)) for what in ("written", "flash")),
                   mib(cell.levels["hybrid.cache_used"] << 12)] for cell in shown]
    return table(lines, 2)


def scale(cells: Sequence[Cell]) -> str:
    return table([
        ["workload", "DRAM MiB", "seconds", "ops/s", "worst ms", "SSD MiB",
         "drain s"],
        *([cell.key.row, mib(cell.levels.get("hybrid.dram_bytes")), number(cell.load.ns / 1e9),
           number(cell.rate) if cell.load.operations > 1 else "-",
           report.milliseconds(cell.load.worst_ns), mib(cell.total("ssd.written_bytes")),
           report.seconds(cell.drain_ns)] for cell in cells)])


def sections(cells: Cells) -> dict[str, str]:
    return {"score": score(cells), "summary": summary(cells), "claims": claims.claims(cells),
            "azor": claims.azor_grid(cells), "features": features(cells_in(cells, FEATURES)),
            "flash": flash(cells), "scale": scale(cells_in(cells, SCALE)),
            **pools.sections(cells_in(cells, POOLS)),
            **{name: report.figures(own_cells(cells, machine))
               for name, machine in MACHINES.items()}}


def render(cells: Cells) -> dict[Path, str]:
    """The pages and the chart, as these cells would have them."""
    written = sections(cells)

    def section(match: re.Match[str]) -> str:
        if match[1] not in written:
            raise BenchError(f"a page asks for the table '{match[1]}'; there are: "
                             + ", ".join(written))
        return f"<!-- {match[1]} -->\n{written[match[1]]}<!-- end -->"

    return {**{page: SECTION.sub(section, page.read_text()) for page in PAGES},
            CHART: chart.draw({machine.title: contests(cells, machine) for machine in HEADLINE},
                              [row.name for row in compared_rows(cells)])}


def publish(kept: Cells) -> None:
    """Experiments, and cells on other kernels or on real devices, stay out."""
    rows = [*compared_rows(kept), *(row for rows in GROUPS.values() for row in rows)]
    cells = {cell.key: cell for cell in cells_in(kept, rows)}
    texts = render(cells)
    results.write(RESULTS, cells.values())
    for path, text in texts.items():
        path.write_text(text)
