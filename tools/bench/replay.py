# SPDX-License-Identifier: GPL-2.0
"""Turns a block trace into a row."""

import lzma
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

from catalog import NAS, BenchError, Row

BLOCK = 4096
MIB = 1 << 20
MAX_REQUEST = 64 * MIB
MAX_OFFSET = (4 << 40) - (1 << 30)
PREFIX = "replay-"
SMALLEST_SSD_MIB = 32
REQUEST = re.compile(rb"\s*([RW])\s+(\d{1,19})\s+(\d{1,19})\s*")


def requests_of(trace: Path) -> Iterator[tuple[str, range]]:
    """Yields whole blocks, since some peers take nothing smaller."""
    with (lzma.open(trace) if trace.suffix == ".xz"
          else trace.open("rb")) as lines:
        for number, line in enumerate(lines, 1):
            if not line.strip() or line.startswith(b"#"):
                continue
            match = REQUEST.fullmatch(line)
            if not match:
                raise BenchError(f"{trace}:{number}: expected "
                                 "'R|W OFFSET LENGTH', in bytes")
            offset, length = int(match[2]), int(match[3])
            if not 0 < length <= MAX_REQUEST or offset > MAX_OFFSET:
                raise BenchError(f"{trace}:{number}: a request is 1 byte to "
                                 "64 MiB long, and starts within 4,095 GiB")
            yield ("read" if match[1] == b"R" else "write",
                   range(offset // BLOCK, -(-(offset + length) // BLOCK)))


def row_of(trace: Path, cache_percent: int, limit: int | None, directory: Path) -> Row:
    """Writes the first LIMIT requests for fio, and sizes the SSD by their footprint."""
    stem = re.sub(r"[^\w-]", "_", trace.name.split(".")[0], flags=re.ASCII)
    name = f"{PREFIX}{stem}-{cache_percent}"
    requests = directory / f"{name}.requests"
    touched: set[int] = set()
    writes = False
    try:
        with requests.open("w") as out:
            for verb, blocks in islice(requests_of(trace), limit):
                touched.update(blocks)
                writes |= verb == "write"
                out.write(f"volume {verb} {blocks.start * BLOCK} {len(blocks) * BLOCK}\n")
    except (lzma.LZMAError, EOFError) as error:
        raise BenchError(f"{trace}: {error}") from error
    if not touched:
        raise BenchError(f"{trace}: it holds no request")

    ssd_mib = max(len(touched) * BLOCK * cache_percent // 100 // MIB, SMALLEST_SSD_MIB)
    return replace(kept_row(name), machines=Row.machines, ssd_mib=ssd_mib, writes=writes,
                   requests=requests)


def kept_row(name: str) -> Row:
    """Enough of it to show its results, since no trace is part of the project."""
    return Row(name, "replay", (NAS,), streams=True)
