# SPDX-License-Identifier: GPL-2.0
"""What is measured on what.  rows.sh and stacks.sh say how."""

from dataclasses import dataclass
from pathlib import Path

BARE = "hdd"
PEERS = ("dm-cache", "bcache", "wc", "wc+dm-cache", "wc+bcache")
OURS = ("hybrid", "hybrid-ssd")
TABLE_STACKS = (BARE, *PEERS, *OURS)
STACKS = (*TABLE_STACKS, "hybrid-nvram")


class BenchError(Exception):
    """Ends the run with its message."""


@dataclass(frozen=True)
class Row:
    name: str
    stacks: tuple[str, ...] = TABLE_STACKS
    function: str = ""          # in rows.sh, if it is not the name
    hdd_mib: int = 16384
    ssd_mib: int = 256
    two_cpus: bool = False      # and so on real time, which is noise under emulation
    requests: Path | None = None


def is_ours(stack: str) -> bool:
    return stack.startswith("hybrid")


def needs_nvram(stack: str) -> bool:
    return stack.split(",")[0] not in (BARE, "dm-cache", "bcache",
                                       "hybrid-ssd")


def variants(stack: str, key: str, *values: str) -> tuple[str, ...]:
    return tuple(f"{stack},{key}={value}" for value in values)


TABLE = tuple(Row(name) for name in (
    "hit-read", "after-scan", "skewed-read", "skewed-mixed", "sync-burst",
    "sync-sustained", "stream-write", "sqlite", "postmark",
)) + (
    Row("never-hits", (BARE, *OURS)),
    Row("cold-scan", (BARE, *OURS)),
)

FINE = variants("hybrid", "fine_grained", "on", "off")
SHARE = variants("hybrid", "auto_share", "on", "off")
COMPRESS = variants("hybrid-ssd", "compress", "on", "off")

FEATURES = (
    Row("pages-100-bytes", FINE),
    Row("pages-whole", FINE),
    Row("mixed-sizes",
        variants("hybrid", "destage_to", "split", "cache", "origin")),
    Row("scattered-writes",
        variants("hybrid-nvram", "destage_order", "sweep", "age")),
    Row("log-compressible", COMPRESS),
    Row("log-random", COMPRESS),
    Row("ext4-journal", SHARE),
    Row("ext4-ordered", SHARE),
    Row("nothing-shared", SHARE, function="sync-burst"),
    Row("sqlite-vfs", OURS),
    Row("sqlite-wal", OURS),
    Row("activation", ("hybrid",), ssd_mib=128),
    Row("activation-10x", ("hybrid",), function="activation", ssd_mib=1280),
)

THREADED = (
    Row("two-cpu-hits", ("hybrid",), two_cpus=True),
    Row("two-cpu-writes", ("hybrid",), two_cpus=True),
)

ROWS = {row.name: row for row in TABLE + FEATURES + THREADED}
