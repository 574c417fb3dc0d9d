# SPDX-License-Identifier: GPL-2.0
"""A cell is the result of one row on one stack, kept as a JSON file."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from catalog import BenchError


@dataclass
class Cell:
    row: str
    stack: str
    kernel: str
    inputs: str                 # a digest of all that the result depends on
    operations: int
    ns: int
    p99_ns: int | None
    during: dict[str, int]      # what each counter gained while measuring
    after: dict[str, int]

    @property
    def rate(self) -> float:
        return self.operations * 1e9 / self.ns


Cells = dict[tuple[str, str], Cell]


def read_counters(path: Path) -> dict[str, int]:
    counters = {}
    for line in path.read_text().splitlines():
        device, *words = line.split()
        for word in words:
            key, _, value = word.partition("=")
            if value.isdigit():
                counters[f"{device}.{key}"] = int(value)
    return counters


def read_load(raw: Path) -> tuple[int, int, int | None]:
    """Returns the operations, their time and their 99th percentile."""
    if (raw / "load.json").exists():
        load = json.loads((raw / "load.json").read_text())
        return load["operations"], load["ns"], load.get("p99_ns")

    text = (raw / "fio.json").read_text()
    job = json.loads(text[text.index("{"):])["jobs"][0]
    read, write = job["read"], job["write"]
    # fio keeps reads, writes and syncs apart; the slowest kind stands for all.
    kinds = read["clat_ns"], write["clat_ns"], job["sync"]["lat_ns"]
    return (read["total_ios"] + write["total_ios"],
            max(read["runtime"], write["runtime"]) * 1000000,
            max(kind.get("percentile", {}).get("99.000000", 0)
                for kind in kinds))


def parse(raw: Path, row: str, stack: str, inputs: str) -> Cell:
    before, after = read_counters(raw / "before"), read_counters(raw / "after")
    during = {key: value - before.get(key, 0) for key, value in after.items()}
    operations, ns, p99_ns = read_load(raw)
    if not operations or not ns:
        raise BenchError(f"{row} did no work on {stack}")
    return Cell(row, stack, (raw / "kernel").read_text().strip(), inputs,
                operations, ns, p99_ns, during, after)


def save(cell: Cell, directory: Path) -> None:
    partial = directory / f"{cell.row}@{cell.stack}.partial"
    partial.write_text(json.dumps(asdict(cell), indent=1) + "\n")
    partial.replace(partial.with_suffix(".json"))


def load_all(directory: Path) -> Cells:
    cells = {}
    for path in sorted(directory.glob("*.json")):
        try:
            cell = Cell(**json.loads(path.read_text()))
        except (TypeError, ValueError) as error:
            raise BenchError(f"{path} is not a result ({error}); "
                             "delete it") from error
        cells[cell.row, cell.stack] = cell
    return cells
