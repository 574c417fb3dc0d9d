# SPDX-License-Identifier: GPL-2.0
"""Measures cells in guests, on modelled devices: one guest for each of the host's processors."""

import os
import shutil
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import inputs
from catalog import BenchError
from guest import warnings
from inputs import HERE, SCRIPTS, TOP
from job import Done, Job

BATCH_CELLS = 24
CELL_SECONDS = 1800
FSDAX_HEADER_MIB = 2


def boot_of(job: Job) -> tuple[str, int, bool]:
    """Jobs that agree in this can share a guest."""
    return job.key.kernel, max(job.machine.nvram_mib, 30), job.row.two_cpus


def peer_modules(job: Job) -> str:
    if not job.builds_a_module:
        return ""
    built = subprocess.run([HERE / "peer-module", job.key.kernel, job.key.family],
                           stdout=subprocess.PIPE, text=True, check=False)
    if built.returncode:
        raise BenchError(f"cannot build {job.key.family}; leave it out with --stack")
    return built.stdout.strip()


class Batch:
    """A guest, and the jobs that it has yet to finish."""

    def __init__(self, jobs: list[Job], cpu: int, scripts: Path, modules: dict[str, str]) -> None:
        self.directory = Path(tempfile.mkdtemp(dir=scripts.parent))
        self.jobs, self.finished, self.since = jobs, 0, time.monotonic()
        share = self.directory / "share"
        shutil.copytree(scripts, share / "scripts")
        for number, job in enumerate(jobs):
            job.lay_out(share / str(number), modules[job.key.family])

        kernel, nvram_mib, two_cpus = boot_of(jobs[0])
        # QEMU's threads take turns on virtual time, and waking one on another processor is slow.
        pin = [] if two_cpus else ["taskset", "-c", str(cpu)]
        with (self.directory / "output").open("w") as output:
            self.guest = subprocess.Popen(
                [*pin, str(TOP / "tools/vm/run"), "--kernel", kernel, "--dir", str(self.directory),
                 "--cpus=2" if two_cpus else "--virtual-time", "--memory", "4G",
                 "--nvram", f"{nvram_mib + FSDAX_HEADER_MIB}M", "--module", "tools/timed-disk",
                 "--", "/share/scripts/batch"],
                stdin=subprocess.DEVNULL, stdout=output, stderr=output, start_new_session=True)

    def harvest(self, commit: str, done: Done) -> bool:
        """Reports the jobs that have ended.  Returns whether the guest is still of use."""
        alive = self.guest.poll() is None and time.monotonic() < self.since + CELL_SECONDS
        console = self.directory / "console.log"
        while self.finished < len(self.jobs):
            job, raw = self.jobs[self.finished], self.directory / "share" / str(self.finished)
            status = (raw / "status").read_text().strip() if (raw / "status").exists() else ""
            if alive and not status:
                return True
            good = status == "0" and not warnings(console.read_text(errors="replace"))
            done(job, job.collect(raw, commit) if good
                 else job.failure(console, self.directory / "output", raw / "log"),
                 time.monotonic() - self.since)
            self.finished, self.since = self.finished + 1, time.monotonic()
            if not good:
                break
        return False

    def end(self) -> list[Job]:
        """Returns the jobs that never had their turn."""
        self.guest.terminate()
        self.guest.wait()
        shutil.rmtree(self.directory, ignore_errors=True)
        return self.jobs[self.finished:]


def take_batch(waiting: list[Job], guests: int) -> list[Job]:
    """Batches shrink towards the end, so that the guests finish together."""
    size = min(BATCH_CELLS, -(-len(waiting) // guests))
    jobs = [job for job in waiting if boot_of(job) == boot_of(waiting[0])][:size]
    waiting[:] = [job for job in waiting if job not in jobs]
    return jobs


def measure(jobs: list[Job], guests: int, done: Done) -> None:
    commit, waiting = inputs.commit(), list(jobs)
    modules = {family: peer_modules(job)
               for family, job in {job.key.family: job for job in jobs}.items()}
    cpus = sorted(os.sched_getaffinity(0))[:guests]
    running: dict[int, Batch] = {}
    with ExitStack() as stack:
        # A copy, since the digests speak of the scripts as they are now.
        scripts = Path(stack.enter_context(tempfile.TemporaryDirectory(
            prefix="dm-hybrid-bench."))) / "scripts"
        shutil.copytree(SCRIPTS, scripts)
        stack.callback(lambda: [batch.end() for batch in running.values()])
        while waiting or running:
            for cpu in cpus:
                if cpu in running and not running[cpu].harvest(commit, done):
                    waiting[:0] = running.pop(cpu).end()
                if cpu not in running and waiting:
                    running[cpu] = Batch(take_batch(waiting, len(cpus)), cpu, scripts, modules)
            time.sleep(0.5)
