# SPDX-License-Identifier: GPL-2.0
"""Measures cells on this machine, on devices that the user gives up."""

import os
import stat
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import inputs
from catalog import PMEM, STACKS, BenchError, Machine
from job import Done, Job

CONSENT = "overwrite"
ORIGIN_MIB = 16384


def machine_of(paths: list[Path]) -> Machine:
    if len(paths) not in (2, 3):
        raise BenchError("--real takes an HDD, an SSD and, if there is one, an NVRAM device")
    names = " ".join(str(path.resolve()) for path in paths)
    nvram = len(paths) == 3
    peers = tuple(peer for peer in PMEM.peers if not STACKS[peer].kernel
                  and (nvram or not STACKS[peer].nvram_mib))
    return Machine(names, names, "real", "real", PMEM.nvram_mib * nvram, peers)


def check_unused(path: Path, mib: int) -> None:
    if not stat.S_ISBLK(path.stat().st_mode):
        raise BenchError(f"{path} is not a block device")
    try:
        descriptor = os.open(path, os.O_RDWR | os.O_EXCL)
    except OSError as error:
        raise BenchError(f"{path}: {error.strerror}; it takes root, and a device that is "
                         "neither mounted nor part of another") from error
    size = os.lseek(descriptor, 0, os.SEEK_END)
    os.close(descriptor)
    if size < mib << 20:
        raise BenchError(f"{path} has {size >> 20} MiB, and these rows need {mib}")


def claim(paths: list[Path], jobs: list[Job], agreed: bool) -> None:
    """Raises unless the devices are fit for the jobs and the user gives them up."""
    if any(job.row.load.startswith("full-") for job in jobs):
        raise BenchError("the rows with a full map need devices that read as zeroes; "
                         "run them without --real")
    if any(job.row.disks for job in jobs):
        raise BenchError("the rows with several disks run only on modelled ones; "
                         "run them without --real")
    sizes = ORIGIN_MIB, max(job.row.ssd_mib for job in jobs), PMEM.nvram_mib
    for path, mib in zip(paths, sizes):
        check_unused(path, mib)
    if len({path.stat().st_rdev for path in paths}) < len(paths):
        raise BenchError("--real names one device twice")

    print(f"All data on {', '.join(map(str, paths))} will be destroyed.", file=sys.stderr)
    subprocess.run(["lsblk", "-o", "PATH,SIZE,MODEL,FSTYPE,LABEL", *paths],
                   stdout=sys.stderr, check=False)
    if agreed:
        return
    if not sys.stdin.isatty():
        raise BenchError(f"nothing was written; to agree with no terminal, add --{CONSENT}")
    print(f"Type '{CONSENT}' to go on: ", end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip() != CONSENT:
        raise BenchError("nothing was written")


def run_cell(paths: list[Path], raw: Path) -> int:
    with (raw / "log").open("w") as log, subprocess.Popen(
            [inputs.SCRIPTS / "run", raw, *(path.resolve() for path in paths)],
            stdin=subprocess.DEVNULL, stdout=log, stderr=log) as child:
        try:
            return child.wait()
        except KeyboardInterrupt:
            # It has a stack to take down.
            child.terminate()
            child.wait()
            raise


def measure(paths: list[Path], jobs: list[Job], done: Done) -> None:
    commit = inputs.commit()
    for job in jobs:
        start = time.monotonic()
        with tempfile.TemporaryDirectory(prefix="dm-hybrid-bench.") as directory:
            raw = Path(directory) / "cell"
            job.lay_out(raw)
            done(job, job.failure(raw / "log") if run_cell(paths, raw)
                 else job.collect(raw, commit), time.monotonic() - start)
