# SPDX-License-Identifier: GPL-2.0
"""What the papers behind the design report, beside the same ratios of our own cells."""

from collections.abc import Callable
from dataclasses import dataclass

from catalog import (AZOR, AZOR_SETTINGS, COMPRESS, LAYOUTS, NAS, NEWEST, PLAIN_BUFFER, PMEM,
                     WRITE_THROUGH, Key, Machine, azor)
from report import mib, table, times
from results import Cell, Cells

DIRECT, ASSOCIATIVE = LAYOUTS


def speed(cell: Cell) -> float:
    return cell.rate


def run_time(cell: Cell) -> float:
    return 1 / cell.rate


def bytes_written(cell: Cell) -> float:
    return cell.total("ssd.written_bytes") + cell.total("origin.written_bytes")


def buffer_bytes(cell: Cell) -> float:
    return cell.total("hybrid.buffer_written")


@dataclass(frozen=True)
class Claim:
    """A measure of one cell, over that of another."""

    what: str
    theirs: str
    row: str
    stack: str
    base_stack: str = "bare"
    base_row: str = ""          # if not the same
    measure: Callable[[Cell], float] = speed
    machine: Machine = NAS

    def ours(self, cells: Cells) -> str:
        cell, base = (cells.get(Key(self.machine.name, row, stack, NEWEST)) for row, stack in (
            (self.row, self.stack), (self.base_row or self.row, self.base_stack)))
        if not cell or not base or not self.measure(base):
            return "-"
        return times(self.measure(cell) / self.measure(base))


def over_bare(what: str, row: str, *theirs: str) -> list[Claim]:
    return [Claim(f"{what}: {layout}, over the bare disk", figure, row, azor(layout))
            for layout, figure in zip(LAYOUTS, theirs)]


def level(what: str, row: str, admission: str, *theirs: str) -> list[Claim]:
    name = "both levels" if admission == "both" else f"the {admission} level"
    return [Claim(f"{what}: {layout}, {name} over none", figure, row,
                  azor(layout, admission=admission), azor(layout))
            for layout, figure in zip(LAYOUTS, theirs)]


JOURNAL = "hybrid"
COMPRESSED, PLAIN_LOG = COMPRESS
FINE, WHOLE = "hybrid,fine_grained=on", "hybrid,fine_grained=off"

CLAIMS = {
    "Azor": [
        Claim("Queries: associative, over the bare disk", "2.91 to 14.02", "queries",
              azor(ASSOCIATIVE)),
        Claim("Queries: associative over direct", "2.16", "queries", azor(ASSOCIATIVE),
              azor(DIRECT)),
        *level("Queries", "queries", "both", "1.95", "1.53"),
        *over_bare("File server", "file-server", "1.71", "1.85"),
        *level("File server", "file-server", "metadata", "1.16", "1.07"),
        Claim("File server: associative, `update` over `allocate`", "about 1.5", "file-server",
              azor(ASSOCIATIVE), azor(ASSOCIATIVE, "allocate")),
        *over_bare("OLTP", "oltp", "1.20", "1.55"),
        *level("OLTP", "oltp", "both", "1.31", "1.34"),
    ],
    "LDJ": [
        Claim("Varmail: `data=journal` on ours, over ordered mode on the bare SSD", "0.7 to 9.2",
              "varmail-journal", JOURNAL, base_row="varmail-ordered"),
        Claim("Varmail: the same, over `data=journal` on the bare SSD", "up to 8",
              "varmail-journal", JOURNAL),
        Claim("Varmail: bytes written, over `data=journal` on the bare SSD", "0.19 to 2.14",
              "varmail-journal", JOURNAL, measure=bytes_written),
        Claim("Varmail: speed with `compress` over without", "-", "varmail-journal",
              COMPRESSED, PLAIN_LOG),
        Claim("Varmail: bytes written with `compress` over without", "0.19 to 2.12",
              "varmail-journal", COMPRESSED, PLAIN_LOG, measure=bytes_written),
    ],
    "TCoW": [
        Claim(f"Run time with an atomic flush over without, {where}", theirs, row,
              PLAIN_BUFFER, "wc-pmem,low=85", measure=run_time, machine=PMEM)
        for where, theirs, row in (("in a buffer of 20% of the data", "1.0014", "synced-pages"),
                                   ("all in the buffer", "-", "synced-pages-fit"))
    ],
    "AFCM": [
        Claim(f"Small changes to pages: {what} with `fine_grained` over without", theirs,
              "pages-100-bytes", FINE, WHOLE, measure=measure, machine=PMEM)
        for what, theirs, measure in (("speed", "up to 1.84", speed),
                                      ("bytes below the buffer", "mean 0.37", bytes_written),
                                      ("bytes to the buffer", "mean 0.87", buffer_bytes))
    ],
}


def claims(cells: Cells) -> str:
    return table([["paper", "ratio", "theirs", "ours"],
                  *([paper if claim is some[0] else "", claim.what, claim.theirs, claim.ours(cells)]
                    for paper, some in CLAIMS.items() for claim in some)], 2)


def azor_grid(cells: Cells) -> str:
    """Speed over the bare disk, with the MiB written to the SSD."""
    def entry(row: str, stack: str) -> str:
        cell = cells.get(Key(NAS.name, row, stack, NEWEST))
        return (f"{Claim('', '', row, stack).ours(cells)} ({mib(cell.total('ssd.written_bytes'))})"
                if cell else "-")

    named = [([layout, *settings], azor(layout, *settings))
             for layout in LAYOUTS for settings in AZOR_SETTINGS]
    named.append((["our defaults", "", ""], WRITE_THROUGH))
    return table([["layout", "write_policy", "admission", *(row.name for row in AZOR)],
                  *([*names, *(entry(row.name, stack) for row in AZOR)]
                    for names, stack in named)], 3)
