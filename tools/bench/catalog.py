# SPDX-License-Identifier: GPL-2.0
"""What is measured on what.  The scripts in cell/ say how."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

NEWEST, OLDEST = "latest", "6.1"


class BenchError(Exception):
    """Ends the run with its message."""


@dataclass(frozen=True)
class Stack:
    layers: tuple[str, ...]     # in cell/stacks.sh, the lowest first
    keys: tuple[str, ...] = ()  # a peer's settings; dm-hybrid takes those of its table
    nvram_mib: int = 0          # the least that it needs
    kernel: str = ""            # the one that it builds for, if it is not part of Debian's
    shares: bool = False        # it can put one SSD over several disks


BCACHE_KEYS = ("cutoff", "discard", "gc", "percent")
STACKS = {
    "bare": Stack(("bare",)),
    "bcache": Stack(("bcache",), BCACHE_KEYS),
    "bcache-set": Stack(("bcache_set",), BCACHE_KEYS, shares=True),
    "dm-cache": Stack(("dm_cache",), ("chunk",)),
    "wc-ssd": Stack(("wc_ssd",), ("low", "pause")),
    "writeboost": Stack(("writeboost",), ("ssd_mib",), kernel=OLDEST),
    "wc-pmem": Stack(("wc_pmem",), ("low",), 1),
    "wc+bcache": Stack(("bcache", "wc_pmem"), (*BCACHE_KEYS, "low"), 1),
    "wc+dm-cache": Stack(("dm_cache", "wc_pmem"), ("chunk", "low"), 1),
    "pcache": Stack(("pcache",), ("crc", "gc"), 512, NEWEST),
    "hybrid": Stack(("hybrid",), shares=True),
    "hybrid-pool": Stack(("pool", "hybrid"), shares=True),
    "hybrid-nvram": Stack(("hybrid_nvram",), nvram_mib=1),
}
OURS, POOL, BCACHE_SET = "hybrid", "hybrid-pool", "bcache-set"
SSD_PEERS = ("bare", "bcache", "dm-cache", "wc-ssd", "writeboost")


@dataclass(frozen=True)
class Machine:
    name: str
    title: str
    origin: str                 # in cell/devices.sh
    ssd: str
    nvram_mib: int = 0
    peers: tuple[str, ...] = SSD_PEERS
    without_nvram: str = ""     # the same machine, for a stack that would not use it


NAS = Machine("nas", "The NAS", "hdd", "ssd")
SERVER = Machine("server", "The server", "striped", "nvme")
PMEM = Machine("pmem", "The NAS with 30 MiB of persistent memory", "hdd", "ssd", 30,
               (*SSD_PEERS, "wc-pmem", "wc+bcache", "wc+dm-cache"), "nas")
BIG_PMEM = Machine("big-pmem", "The NAS with 526 MiB of persistent memory", "hdd", "ssd", 526,
                   (*PMEM.peers, "pcache"), "nas")
MACHINES = {machine.name: machine for machine in (NAS, SERVER, PMEM, BIG_PMEM)}


@dataclass(frozen=True)
class Row:
    name: str
    load: str = ""              # a row_ function of cell/ and its arguments, if not the name
    machines: tuple[Machine, ...] = (NAS, SERVER, PMEM, BIG_PMEM)
    stacks: tuple[str, ...] = ()    # if not the machine's peers and ours
    handicap: tuple[str, ...] = ()  # settings for ours, where a default would flatter it
    origin: str = ""            # if not the machine's
    ssd_mib: int = 256
    writes: bool = False        # so a drain follows
    files: bool = False         # so the origin has to keep what is written
    streams: bool = False       # so a sequential cutoff matters
    overflows: bool = False     # it writes more than the SSD holds
    fits: bool = False          # it rewrites a warm set that fits the SSD
    bursts: bool = False        # thousands of flushes to a new cache
    both_kernels: bool = False  # a peer on the older kernel is close, so ours runs there too
    two_cpus: bool = False      # and so on real time, which is noise under emulation
    disks: bool = False         # it has several origins, each with a volume
    requests: Path | None = None


class Key(NamedTuple):
    """Names a cell."""

    machine: str
    row: str
    stack: str                  # NAME[,KEY=VALUE...]
    kernel: str

    @property
    def family(self) -> str:
        return family_of(self.stack)

    def __str__(self) -> str:
        return f"{self.row} on {self.machine}, {self.stack}, Linux {self.kernel}"


def family_of(stack: str) -> str:
    return stack.split(",")[0]


def is_ours(stack: str) -> bool:
    return stack.startswith(OURS)


def tunings(family: str, row: Row) -> list[str]:
    """The settings that are tried for a peer, the likeliest first, each with its condition."""
    cutoffs = {",cutoff=0": True, ",cutoff=4M": row.streams}
    # Once bcache has filled up with dirty data, this brings it back to write-back sooner.
    eager, churns = ",cutoff=0,percent=10,gc=3", row.overflows and not row.streams
    fills = row.writes and not row.overflows and not row.fits
    tried = {
        "bcache": {**cutoffs, eager: churns or row.fits, ",cutoff=0,discard=1": row.overflows},
        "wc+bcache": {**cutoffs, eager: churns},
        "dm-cache": {",chunk=32": True, ",chunk=512": True, ",chunk=128": True},
        "wc+dm-cache": {",chunk=32": True, ",chunk=512": row.streams or fills},
        "wc-ssd": {",low=40": True, ",low=85": row.writes and (row.overflows or row.fits),
                   ",low=70,pause=0": row.overflows, ",low=40,pause=0": churns},
        "wc-pmem": {",low=40": True, ",low=85": row.writes},
        "pcache": {",gc=90": True, ",gc=70": row.overflows},
        # Each flush ends a segment of 512 KiB, so a burst of them needs a large SSD to fit.
        "writeboost": {",ssd_mib=8192": row.bursts, "": not row.bursts},
    }.get("bcache" if family == BCACHE_SET else family, {"": True})
    return [family + settings for settings, wanted in tried.items() if wanted]


def key_of(machine: Machine, row: Row, stack: str, kernel: str = "") -> Key:
    needs = STACKS[family_of(stack)]
    shared = machine.without_nvram and not needs.nvram_mib and not is_ours(stack)
    # Newer kernels have taken discards out of bcache.
    only = OLDEST if "discard=" in stack else needs.kernel
    return Key(machine.without_nvram if shared else machine.name, row.name, stack,
               only or kernel or NEWEST)


def stacks_of(machine: Machine, row: Row) -> list[str]:
    return [stack for named in row.stacks or (OURS, *machine.peers)
            for stack in tunings(named, row)]


def can_run(stack: str, machine: Machine, row: Row) -> bool:
    needs = STACKS[family_of(stack)]
    return needs.nvram_mib <= machine.nvram_mib and (
        needs.shares if row.disks else family_of(stack) != BCACHE_SET)


def keys_of(machine: Machine, row: Row, stacks: list[str] | None = None,
            kernel: str = "") -> list[Key]:
    stacks = stacks_of(machine, row) if stacks is None else stacks
    keys = [key_of(machine, row, stack, kernel) for stack in stacks]
    if row.both_kernels and OURS in stacks and not kernel:
        keys.append(key_of(machine, row, OURS, OLDEST))
    return keys


def variants(key: str, *values: str, of: str = OURS) -> tuple[str, ...]:
    return tuple(f"{of},{key}={value}" for value in values)


COMPARED = (
    Row("hit-read", both_kernels=True),
    Row("after-scan", streams=True, both_kernels=True),
    Row("skewed-read-fits", "skewed-read 128"),
    Row("skewed-read", "skewed-read 2048"),
    Row("skewed-mixed-fits", "skewed-mixed 128", writes=True, fits=True),
    Row("skewed-mixed", "skewed-mixed 2048", writes=True, overflows=True),
    Row("sync-burst", writes=True, bursts=True, both_kernels=True),
    Row("sync-threads", writes=True, bursts=True, both_kernels=True),
    Row("sync-sustained-fits", "sync-sustained 128", writes=True, fits=True),
    Row("sync-sustained", "sync-sustained 2048", writes=True, overflows=True),
    Row("deep-write", writes=True, both_kernels=True),
    Row("overload", writes=True, overflows=True),
    Row("stream-write", writes=True, streams=True, overflows=True),
    Row("stream-raid5", "stream-write", (SERVER,), origin="raid5", writes=True, streams=True,
        overflows=True),
    Row("copy-in", writes=True, files=True, streams=True, overflows=True),
    Row("sqlite", "sqlite delete", writes=True, files=True, bursts=True, both_kernels=True),
    # Postmark fills every file from the start of one buffer, so most of its blocks are equal.
    Row("postmark", handicap=("auto_share=off",), writes=True, files=True, streams=True,
        overflows=True, both_kernels=True),
    Row("never-hits"),
    Row("cold-scan", streams=True),
)

FINE = variants("fine_grained", "on", "off")
DIRECT = variants("streams", "direct")
CHECKED = (OURS, "pcache,crc=true")
SHARE = variants("auto_share", "on", "off")
FIXED = f"{OURS},placement=fixed"
# With segments, whole blocks do not pass through a log on the SSD.
COMPRESS = variants("compress", "on", "off", of=FIXED)
AUTO_COMPRESS = (FIXED, *COMPRESS)
PACKED = f"{OURS},cache_compress=on"

FEATURES = (
    Row("pages-100-bytes", "pages 100", (PMEM,), FINE, origin="ssd", writes=True, files=True),
    Row("pages-whole", "pages 4096", (PMEM,), FINE, origin="ssd", writes=True, files=True),
    Row("mixed-sizes", "", (PMEM,), variants("destage_to", "split", "cache", "origin"),
        writes=True),
    Row("scattered-writes", "", (PMEM,),
        variants("destage_order", "sweep", "age", of="hybrid-nvram"), writes=True),
    Row("log-compressible", "log-commits 50", (NAS,), AUTO_COMPRESS),
    Row("log-random", "log-commits 0", (NAS,), AUTO_COMPRESS),
    Row("ext4-journal", "ext4 journal", (NAS, PMEM), SHARE, writes=True, files=True),
    Row("ext4-ordered", "ext4 ordered", (NAS, PMEM), SHARE, writes=True, files=True),
    Row("nothing-shared", "sync-burst", (PMEM,), SHARE),
    Row("sqlite-vfs", "sqlite vfs", (NAS, SERVER, PMEM), (OURS,), writes=True, files=True),
    Row("sqlite-wal", "sqlite wal", (NAS, SERVER, PMEM), (OURS,), writes=True, files=True),
    Row("large-buffer", "stream-write", (NAS,), variants("buffer_size", "33554432"), writes=True),
    Row("direct-stream", "stream-write", (NAS, SERVER), DIRECT, writes=True),
    Row("direct-copy", "copy-in", (NAS, SERVER), DIRECT, writes=True, files=True),
    Row("checked-burst", "sync-burst", (BIG_PMEM,), CHECKED),
    Row("checked-sqlite", "sqlite delete", (BIG_PMEM,), CHECKED, files=True),
)

# The first four are workloads from above, for which the defaults are measured there.
FLASH = (
    Row("skewed-read-flash", "skewed-read 2048", (NAS,), (FIXED, PACKED)),
    Row("skewed-mixed-flash", "skewed-mixed 2048", (NAS,), (FIXED,), writes=True),
    Row("sync-sustained-flash", "sync-sustained 2048", (NAS,), (FIXED,), writes=True),
    Row("deep-write-flash", "deep-write", (NAS,), (FIXED, PACKED), writes=True),
    Row("incompressible-hits", "", (NAS,), (OURS, PACKED)),
    Row("compressible-read", "", (NAS,), (OURS, PACKED), files=True),
)

WRITE_THROUGH = "hybrid,mode=writethrough"
LAYOUTS = ("direct", "associative")
AZOR_SETTINGS = (("update", "all"), ("invalidate", "all"), ("allocate", "all"),
                 ("update", "metadata"), ("update", "frequency"), ("update", "both"))


def azor(layout: str, write_policy: str = "update", admission: str = "all") -> str:
    """Azor neither passes streams by nor reads around."""
    return (f"{WRITE_THROUGH},sequential_cutoff=0,read_around=off,layout={layout},"
            f"write_policy={write_policy},admission={admission}")


AZOR_STACKS = ("bare", WRITE_THROUGH,
               *(azor(layout, *settings) for layout in LAYOUTS for settings in AZOR_SETTINGS))
AZOR = (
    Row("queries", "", (NAS,), AZOR_STACKS, ssd_mib=64, files=True),
    Row("file-server", "", (NAS,), AZOR_STACKS, ssd_mib=24, files=True),
    Row("oltp", "", (NAS,), AZOR_STACKS, ssd_mib=64, files=True),
)

PLAIN_BUFFER = "hybrid-nvram,fine_grained=off,auto_share=off"
PAPERS = (
    *AZOR,
    *(Row(f"varmail-{mode}", f"varmail {mode}", (NAS,), ("bare", OURS, *others), origin="ssd",
          ssd_mib=1024, writes=True, files=True)
      for mode, others in (("journal", COMPRESS), ("ordered", ()))),
    *(Row(name, f"synced-pages {mib}", (PMEM,), ("wc-pmem,low=85", PLAIN_BUFFER), origin="ssd")
      for name, mib in (("synced-pages-fit", 8), ("synced-pages", 150))),
)

# Each is a little more than its name, to leave room for the log and the map.
SCALE = tuple(
    Row(f"full-{name}-{gib}g", f"full-{load or name}", (NAS,), (OURS,),
        ssd_mib=gib * 1032 + 1024, writes=name == "writes", files=True)
    for name, load in (("start", ""), ("stop", ""), ("drain", ""), ("discard", "discard all"),
                       ("trim", "discard uncached"), ("idle", ""), ("hits", ""),
                       ("writes", "writes 256")) for gib in (10, 100))

SHARERS = (POOL, OURS, BCACHE_SET)
SHARED = (
    Row("moving-read-fits", "moving read 128", (NAS,), SHARERS, disks=True),
    Row("moving-read", "moving read 2048", (NAS,), SHARERS, disks=True),
    Row("moving-mixed-fits", "moving mixed 128", (NAS,), SHARERS, writes=True, fits=True,
        disks=True),
    Row("moving-mixed", "moving mixed 2048", (NAS,), SHARERS, writes=True, overflows=True,
        disks=True),
    Row("even-mixed", "even 2048", (NAS,), SHARERS, writes=True, overflows=True, disks=True),
)
# The lone volume is measured again beside it, so that both figures are of the same code.
SOLE = tuple(
    Row(f"sole-{row.name}", row.load or row.name, (NAS,), (POOL, OURS), writes=row.writes)
    for row in COMPARED
    if row.name in ("hit-read", "skewed-mixed", "sync-burst", "deep-write", "stream-write"))
NEIGHBOURS = tuple(Row(f"neighbour-{state}", f"neighbour {state}", (NAS,), (POOL,), disks=True)
                   for state in ("idle", "busy", "stalled"))
IDLE = tuple(Row(f"idle-volumes-{name}", "idle-volumes", (NAS,), (POOL,), ssd_mib=mib, disks=True)
             for name, mib in (("256m", 256), ("100g", 100 << 10)))
POOLS = (*SHARED, *SOLE, *NEIGHBOURS, *IDLE)

THREADED = (
    Row("two-cpu-hits", "", (PMEM,), (OURS,), two_cpus=True),
    Row("two-cpu-writes", "", (PMEM,), (OURS,), two_cpus=True),
)

# What the manual shows.
GROUPS = {"peers": COMPARED, "features": FEATURES, "flash": FLASH, "papers": PAPERS,
          "scale": SCALE, "pools": POOLS}
ROWS = {row.name: row for rows in (*GROUPS.values(), THREADED) for row in rows}
