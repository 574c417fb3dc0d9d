# SPDX-License-Identifier: GPL-2.0
"""A cell that is to be measured, and the directory through which cell/run is given it."""

import shlex
import shutil
import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import inputs
import results
from catalog import STACKS, BenchError, Key, Machine, Row
from inputs import HERE, OUT


def build_programs() -> None:
    if subprocess.run(["make", "-s", "-C", HERE, f"O={OUT}"], check=False).returncode:
        raise BenchError("cannot build the load programs; 'make bench' installs what they need")


@dataclass
class Job:
    machine: Machine
    row: Row
    key: Key
    profile: Path | None = None     # where to put one, in place of a result

    def __post_init__(self) -> None:
        self.digest = inputs.digest(self.machine, self.row, self.key)

    @property
    def builds_a_module(self) -> bool:
        return bool(STACKS[self.key.family].kernel)

    def lay_out(self, raw: Path, peer_modules: str = "") -> None:
        raw.mkdir()
        profile = "" if not self.profile else "locks" if self.row.two_cpus else "time"
        variables = {**inputs.settings_of(self.machine, self.row, self.key), "PROFILE": profile,
                     "BENCH_BUILD": f"{OUT}/bench", "SQLITE_EXTENSION": f"{OUT}/lib/hybrid_vfs",
                     "PEER_MODULES": peer_modules}
        (raw / "spec").write_text("".join(f"{name}={shlex.quote(value)}\n"
                                          for name, value in variables.items()))
        if self.row.requests:
            shutil.copy(self.row.requests, raw / "requests")

    def failure(self, *logs: Path) -> BenchError:
        lines = [line for log in logs if log.exists()
                 for line in log.read_text(errors="replace").splitlines()[-40:]]
        if any("command not found" in line for line in lines):
            lines.append("'tools/deps bench' installs the programs that the rows need")
        return BenchError("\n".join(["failed:", *lines]))

    def collect(self, raw: Path, commit: str) -> results.Cell | BenchError:
        try:
            if self.profile:
                shutil.copy(raw / "profile.txt", self.profile)
            return results.parse(raw, self.key, commit, self.digest)
        except (BenchError, KeyError, OSError, ValueError) as error:
            return BenchError(f"left no result: {error}")


# Takes each job's outcome, and the seconds that it took here.
Done = Callable[[Job, results.Cell | BenchError, float], None]
