# SPDX-License-Identifier: GPL-2.0
"""A cell is the result of one row on one stack.  A file of results has one on each line."""

import fcntl
import json
from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from catalog import BenchError, Key

# Levels, which are kept as they stand at the end.  All else is counted.
LEVELS = ("hybrid.dram_bytes", "hybrid.cache_used", "ssd.mapped_bytes",
          "each.kernel_bytes", "each.dram_bytes")
KEPT = {"origin": "reads writes flushes read_bytes written_bytes busy_ns wakes",
        "ssd": "flushes read_bytes written_bytes discarded_bytes flash_bytes busy_ns",
        "hybrid": "buffer_written read_hits read_misses forced_commits destaged_blocks "
                  "moved_blocks"}


@dataclass
class Load:
    operations: int
    ns: int
    p99_ns: int | None = None
    worst_ns: int | None = None

    @property
    def rate(self) -> float:
        return self.operations * 1e9 / self.ns


@dataclass
class Cell:
    key: Key
    release: str                # of the kernel
    commit: str
    inputs: str                 # a digest of all that the result depends on
    load: Load
    beside: Load | None         # a second load, which ran for as long as the first
    dirty_bytes: int | None     # when the load ended
    drain_ns: int | None
    during: dict[str, int]      # what the counters gained under the load; zeroes are left out
    draining: dict[str, int]    # and in the drain
    levels: dict[str, int]

    @property
    def rate(self) -> float:
        return self.load.rate

    def total(self, counter: str) -> int:
        return self.during.get(counter, 0) + self.draining.get(counter, 0)


Cells = dict[Key, Cell]


def read_counters(path: Path) -> Counter[str]:
    """Lines that begin alike, as those of an array's disks, are added up."""
    counters: Counter[str] = Counter()
    for line in path.read_text().splitlines():
        device, *words = line.split()
        for word in words:
            key, _, value = word.partition("=")
            if value.removeprefix("-").isdigit():
                counters[f"{device}.{key}"] += int(value)
    return counters


def gains(before: Counter[str], after: Counter[str]) -> dict[str, int]:
    names = (f"{device}.{key}" for device, keys in KEPT.items() for key in keys.split())
    return {name: after[name] - before[name] for name in names if after[name] > before[name]}


def fio_load(job: dict[str, Any]) -> Load:
    """fio keeps reads, writes and syncs apart; the slowest kind stands for all."""
    read, write = job["read"], job["write"]
    kinds = [kind["lat_ns"] for kind in (read, write, job["sync"])]
    return Load(read["total_ios"] + write["total_ios"],
                max(read["runtime"], write["runtime"]) * 1000000,
                max(kind.get("percentile", {}).get("99.000000", 0) for kind in kinds),
                max(kind["max"] for kind in kinds))


def read_loads(raw: Path) -> list[Load]:
    if (raw / "load.json").exists():
        return [Load(**json.loads((raw / "load.json").read_text()))]
    text = (raw / "fio.json").read_text()
    return [fio_load(job) for job in json.loads(text[text.index("{"):])["jobs"]]


def parse(raw: Path, key: Key, commit: str, inputs: str) -> Cell:
    load, *others = read_loads(raw)
    if not load.operations or not load.ns:
        raise BenchError(f"{key} did no work")
    before, after = read_counters(raw / "before"), read_counters(raw / "after")
    cell = Cell(key, (raw / "kernel").read_text().strip(), commit, inputs, load,
                others[0] if others else None, None, None, gains(before, after), {},
                {name: after[name] for name in LEVELS if name in after})
    if (raw / "drained").exists():
        drained = read_counters(raw / "drained")
        cell.draining, cell.drain_ns = gains(after, drained), drained["drain.ns"]
        cell.dirty_bytes = after["left.dirty_bytes"]
        # A stack that cannot say how much had as much as the drain wrote.
        if cell.dirty_bytes < 0:
            cell.dirty_bytes = cell.draining.get("origin.written_bytes", 0)
    return cell


def read(path: Path) -> Cells:
    cells = {}
    for number, line in enumerate(path.read_bytes().splitlines() if path.exists() else (), 1):
        if not line.strip():
            continue
        try:
            fields = json.loads(line)
            fields.update(key=Key(*fields["key"]), load=Load(**fields["load"]),
                          beside=fields["beside"] and Load(**fields["beside"]))
            cell = Cell(**fields)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise BenchError(f"{path}:{number}: not a result ({error}); "
                             "delete the line to have it measured again") from error
        cells[cell.key] = cell
    return cells


def write(path: Path, cells: Iterable[Cell]) -> None:
    partial = path.with_suffix(".partial")
    partial.write_text("".join(json.dumps(asdict(cell), separators=(",", ":")) + "\n"
                               for cell in sorted(cells, key=lambda cell: cell.key)))
    partial.replace(path)


def add(path: Path, cell: Cell) -> None:
    """Several runs may fill one file at once."""
    with path.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        write(path, {**read(path), cell.key: cell}.values())
