# SPDX-License-Identifier: GPL-2.0
"""Where a cell runs: in a guest on timed disks, or here on the user's devices."""

import hashlib
import os
import shutil
import stat
import subprocess
import sys
import tempfile
from abc import ABC, abstractmethod
from pathlib import Path

from catalog import BenchError, Row, is_ours, needs_nvram
from cells import Cell, parse

HERE = Path(__file__).resolve().parent
TOP = HERE.parent.parent
OUT = Path(os.environ.get("O") or TOP / "build").resolve()
NVRAM_MIB = 30
GUEST_TIMEOUT = 3600
CONSENT = "overwrite"


def make(directory: Path) -> None:
    if subprocess.run(["make", "-s", "-C", directory, f"O={OUT}"], check=False).returncode:
        raise BenchError(f"cannot build {directory}; 'tools/deps bench' installs what it needs")


def cell_command(row: Row, stack: str, raw: Path) -> list[str]:
    return ["env", f"BENCH_BUILD={OUT}/bench", f"SQLITE_EXTENSION={OUT}/lib/hybrid_vfs",
            f"HDD_MIB={row.hdd_mib}", f"SSD_MIB={row.ssd_mib}", f"NVRAM_MIB={NVRAM_MIB}",
            str(HERE / "cell"), row.function or row.name, stack, str(raw)]


class Machine(ABC):
    name: str                   # of the directory with its cells
    devices: str                # for headings

    @abstractmethod
    def run_cell(self, row: Row, stack: str, raw: Path) -> int:
        """Leaves the cell's files in RAW and its output in RAW/log; returns the exit status."""

    def can_run(self, stack: str) -> bool:
        return True

    def inputs(self, row: Row, stack: str) -> str:
        """A kept cell is measured again when this changes."""
        patterns = ["tools/bench/cell", "tools/bench/*.sh", "tools/bench/*.c",
                    "tools/timed-disk/*.[ch]"]
        if is_ours(stack):
            patterns += ["dm-hybrid/**/*.[ch]", "include/*.h", "userspace/sqlite/*.[ch]",
                         "userspace/libhybrid/*.[ch]"]
        digest = hashlib.sha256(f"{self.devices} {row.hdd_mib} {row.ssd_mib}".encode())
        for path in sorted(path for pattern in patterns for path in TOP.glob(pattern)):
            digest.update(path.read_bytes())
        if row.requests:
            digest.update(row.requests.read_bytes())
        return digest.hexdigest()[:16]

    def measure(self, row: Row, stack: str, profile: Path | None) -> Cell:
        make(HERE)
        if row.name == "sqlite-vfs":
            make(TOP / "userspace")
        inputs = self.inputs(row, stack)
        with tempfile.TemporaryDirectory(prefix="dm-hybrid-bench.") as directory:
            raw = Path(directory) / "share"
            raw.mkdir()
            if row.requests:
                shutil.copy(row.requests, raw / "requests")
            if profile:
                (raw / "want-profile").write_text("locks" if row.two_cpus else "time")
            if self.run_cell(row, stack, raw):
                log = (raw / "log").read_text(errors="replace").splitlines()
                raise BenchError("\n".join([f"{row.name} failed on {stack}:", *log[-120:]]))
            if profile:
                shutil.copy(raw / "profile.txt", profile)
            return parse(raw, row.name, stack, inputs)


def run_logged(command: list[str], raw: Path) -> int:
    with (raw / "log").open("w") as log, subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=log, stderr=log) as child:
        try:
            return child.wait()
        except KeyboardInterrupt:
            # It has a guest to end or a stack to take down.
            child.terminate()
            child.wait()
            raise


class Guest(Machine):
    def __init__(self, kernel: str) -> None:
        self.name = kernel
        self.devices = f"modelled devices, Linux {kernel}"

    def run_cell(self, row: Row, stack: str, raw: Path) -> int:
        return run_logged([
            str(TOP / "tools/vm/run"), "--kernel", self.name, "--dir", str(raw.parent),
            "--cpus=2" if row.two_cpus else "--virtual-time",
            "--memory", "4G", "--nvram", f"{NVRAM_MIB + 2}M",
            "--module", "tools/timed-disk", *([] if is_ours(stack) else ["--no-hybrid"]),
            "--timeout", str(GUEST_TIMEOUT), "--", *cell_command(row, stack, Path("/share"))], raw)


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


class RealDevices(Machine):
    name = "real"

    def __init__(self, paths: list[Path]) -> None:
        if len(paths) not in (2, 3):
            raise BenchError("--real takes an HDD, an SSD and, if there is one, an NVRAM device")
        self.paths = [path.resolve() for path in paths]
        self.devices = ", ".join(map(str, self.paths))

    def can_run(self, stack: str) -> bool:
        return len(self.paths) == 3 or not needs_nvram(stack)

    def claim(self, rows: list[Row], agreed: bool) -> None:
        """Raises unless the devices are fit for the rows and the user gives them up."""
        sizes = max(row.hdd_mib for row in rows), max(row.ssd_mib for row in rows), NVRAM_MIB
        for path, mib in zip(self.paths, sizes):
            check_unused(path, mib)
        if len({path.stat().st_rdev for path in self.paths}) < len(self.paths):
            raise BenchError("--real names one device twice")

        print(f"All data on {self.devices} will be destroyed.", file=sys.stderr)
        subprocess.run(["lsblk", "-o", "PATH,SIZE,MODEL,FSTYPE,LABEL", *self.paths],
                       stdout=sys.stderr, check=False)
        if agreed:
            return
        if not sys.stdin.isatty():
            raise BenchError(f"nothing was written; to agree with no terminal, add --{CONSENT}")
        print(f"Type '{CONSENT}' to go on: ", end="", file=sys.stderr, flush=True)
        if sys.stdin.readline().strip() != CONSENT:
            raise BenchError("nothing was written")

    def run_cell(self, row: Row, stack: str, raw: Path) -> int:
        return run_logged([*cell_command(row, stack, raw), *map(str, self.paths)], raw)
