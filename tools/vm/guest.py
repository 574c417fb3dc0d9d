# SPDX-License-Identifier: GPL-2.0
"""A QEMU guest that runs the host's programs on another kernel."""

import lzma
import os
import re
import shlex
import shutil
import subprocess
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

HERE = Path(__file__).resolve().parent
TOP = HERE.parent.parent
OUT = Path(os.environ.get("O") or TOP / "build").resolve()
CACHE = Path(os.environ.get("DM_HYBRID_CACHE") or
             Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "dm-hybrid")
X86_KERNELS = ("6.1", "6.12", "latest", "debug")
ARM64 = "arm64-16k"
KERNELS = (*X86_KERNELS, ARM64)
SBIN = "/usr/sbin:/usr/bin:/sbin:/bin"

# What reaches the root and the disks, and what dm-hybrid.ko links against.
BOOT_MODULES = ("virtio_pci virtio_console virtio-rng 9pnet_virtio 9p overlay virtio_blk "
                "nd_pmem nfit lz4_compress lz4_decompress dm-mod")

# Newer kernels have no such modules: CRC-32C is part of their library.
CRC_MODULES = ("crc32c-intel", "libcrc32c")

# At a new address, QEMU would translate a program afresh each time it starts.
SPEED = "norandmaps"

# The kernel patches its own code as it boots. QEMU 7.2 may keep a half-patched instruction
# that another processor has just translated, which ends in "Oops: int3". So the script
# 'start' brings the other processors up afterwards.
ONE_PROCESSOR = "maxcpus=1"

WARNING = re.compile(
    r"WARNING:|BUG[: ]|Oops|Kernel panic|UBSAN:|general protection|INFO: task .* blocked"
    r"|INFO: .*(stall|non-static key)|page allocation failure|kmemleak: \d+ new"
    r"|list_(add|del) corruption|Objects remaining")


class GuestError(Exception):
    """The guest could not be run, or did not finish its command."""


def parse_size(text: str) -> int:
    match = re.fullmatch(r"(\d+)([KMGT]?)", text.upper())
    if not match or not int(match[1]):
        raise GuestError(f"'{text}' is not a size: write it like 512M or 4G")
    return int(match[1]) << 10 * " KMGT".index(match[2] or " ")


def warnings(console: str) -> list[str]:
    """The lines that fail a run.

    An allocation that the OOM killer's victim was in the middle of may fail aloud, with
    swap on any device. That is part of the kill.
    """
    victims = re.findall(r"Out of memory: Killed process (\d+) ", console)
    lines = console.splitlines()

    def part_of_a_kill(index: int) -> bool:
        if "page allocation failure" not in lines[index]:
            return False
        task = re.search(r" PID: (\d+) Comm: ", "\n".join(lines[index:index + 10]))
        return task is not None and task[1] in victims

    return [line for index, line in enumerate(lines)
            if WARNING.search(line) and not part_of_a_kill(index)]


def run_tool(name: str, *arguments: str) -> Path:
    """Run one of the scripts beside this file that print a directory."""
    done = subprocess.run([HERE / name, *arguments], stdout=subprocess.PIPE, text=True,
                          env={**os.environ, "O": str(OUT)}, check=False)
    if done.returncode:
        raise GuestError(f"'tools/vm/{name} {' '.join(arguments)}' failed")
    return Path(done.stdout.strip())


def programs_for(kernel: str) -> Path:
    """Where the project's programs are built for a guest with this kernel."""
    return OUT / "arm64" if kernel == ARM64 else OUT


def module_tree(kernel: str) -> Path:
    """Where tools/vm/kmod builds for this kernel."""
    strict = os.environ.get("STRICT_KMOD") == "1" and kernel not in ("debug", ARM64)
    return OUT / "kmod" / (kernel + "-strict" * strict)


def make_programs(kernel: str, directory: Path, *goals: str) -> None:
    command = ["make", "-s", "-C", str(directory), f"O={programs_for(kernel)}", *goals]
    if kernel == ARM64:
        compiler, = (run_tool("kernel", ARM64) / "usr/bin").glob("aarch64-linux-gnu-gcc-[0-9][0-9]")
        command.append(f"CC={compiler} --sysroot={run_tool('kernel', 'arm64-root')}")
    if subprocess.call(command):
        raise GuestError(f"cannot build {directory} for the kernel '{kernel}'")


def root_layers(kernel: str) -> dict[str, Path]:
    """The directories that make the guest's root, the uppermost first."""
    layers = {"host": Path("/")}
    if kernel == ARM64:
        return {"arm64": run_tool("kernel", "arm64-root"), **layers}
    # tools/deps puts there what would disturb the host if it were installed.
    if (CACHE / "guest-packages").exists():
        layers["packages"] = CACHE / "guest-packages"
    return layers


def build_initramfs(kernel: Path, busybox: Path, image: Path) -> None:
    release = (kernel / "release").read_text().strip()
    index = (kernel / "lib/modules" / release / "modules.dep").read_text()
    wanted = [name for name in CRC_MODULES if f"/{name}.ko" in index] + BOOT_MODULES.split()
    plan = subprocess.check_output(
        ["/sbin/modprobe", "-C", "/dev/null", "-d", kernel, "-S", release,
         "--show-depends", "-a", *wanted], text=True)
    modules = dict.fromkeys(re.findall(r"^insmod (\S+)", plan, re.MULTILINE))
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        (root / "bin").mkdir()
        (root / "modules").mkdir()
        shutil.copy(busybox, root / "bin")
        shutil.copy(HERE / "init", root)
        shutil.copy(HERE / "start", root)
        # The shell runs its built-in commands through /proc/self/exe, and
        # there is no /proc yet.
        for command in "mount mkdir ln cp switch_root".split():
            (root / "bin" / command).symlink_to("busybox")
        for number, module in enumerate(modules):
            data = Path(module).read_bytes()
            (root / "modules" / f"{number:02}-{Path(module).name.split('.')[0]}.ko").write_bytes(
                lzma.decompress(data) if module.endswith(".xz") else data)
        names = "\n".join(str(path.relative_to(root)) for path in sorted(root.rglob("*")))
        with image.open("wb") as archive:
            subprocess.run(["/bin/busybox", "cpio", "-o", "-H", "newc", "-R", "0:0"],
                           input=names.encode(), cwd=root, stdout=archive,
                           stderr=subprocess.DEVNULL, check=True)


def clock_rate() -> str:
    """The guest counts the host's cycles, and on a busy host would measure their rate wrongly."""
    bogomips = re.search(r"^bogomips\s*: ([\d.]+)$", Path("/proc/cpuinfo").read_text(), re.M)
    return f" tsc_early_khz={round(float(bogomips[1]) * 500)}" if bogomips else ""


def qemu_path(path: Path) -> str:
    return str(path).replace(",", ",,")


@dataclass
class Disk:
    name: str
    size: int
    sector: int = 512

    @classmethod
    def parse(cls, name: str, text: str) -> "Disk":
        size, _, sector = text.partition(":")
        if sector not in ("", "512", "4096"):
            raise GuestError(f"{name}: the sector size is 512 or 4096, not '{sector}'")
        if not re.fullmatch(r"[a-z][a-z0-9_]{0,19}", name):
            raise GuestError(f"'{name}' is no disk name: use up to 20 small letters and digits")
        return cls(name, parse_size(size), int(sector or 512))


@dataclass
class Guest:
    """The images, the console's log and the guest's /share are in `directory`."""

    directory: Path
    kernel: str = "6.1"
    disks: list[Disk] = field(default_factory=list)
    pmem: list[int] = field(default_factory=list)
    memory: int = 2 << 30
    cpus: int = 2
    virtual_time: bool = False
    modules: list[str] = field(default_factory=list)
    environment: dict[str, str] = field(default_factory=dict)
    append: str = ""
    layers: dict[str, Path] = field(default_factory=dict)
    boots: int = 0
    switched_off: bool = False
    qemu: subprocess.Popen[bytes] | None = None

    @property
    def share(self) -> Path:
        return self.directory / "share"

    @property
    def console(self) -> Path:
        return self.directory / "console.log"

    def pmem_names(self) -> list[str]:
        """The variables that will name the persistent memories, in the order of their slots."""
        first = [] if any(disk.name == "nvram" for disk in self.disks) else ["NVRAM"]
        return (first + [f"PMEM{n + 1}" for n in range(len(self.pmem))])[:len(self.pmem)]

    def prepare(self) -> None:
        """Fetch the kernel, build the modules, and make the images that are not there."""
        if any(size % (16 << 20) for size in self.pmem):
            raise GuestError("persistent memory comes in multiples of 16M")
        self.share.mkdir(parents=True, exist_ok=True)
        self.console.write_text("")
        kernel = run_tool("kernel", self.kernel)
        self.layers = root_layers(self.kernel)
        busybox = next(iter(self.layers.values())) / "bin/busybox"
        build_initramfs(kernel, busybox, self.directory / "initramfs")
        loaded = []
        for module in self.modules:
            built = run_tool("kmod", self.kernel, module)
            loaded += [str(built / Path(line).with_suffix(".ko"))
                       for line in (built / "modules.order").read_text().split()]
        sizes = {disk.name: disk.size for disk in self.disks}
        sizes.update({f"pmem{n}": size for n, size in enumerate(self.pmem)})
        for name, size in sizes.items():
            with (self.directory / f"{name}.img").open("ab") as image:
                image.truncate(max(size, image.tell()))
        out = programs_for(self.kernel)
        self.environment = {
            "PATH": f"{out}/bin:{out}/tests:{HERE}/bin:{SBIN}", "LD_LIBRARY_PATH": f"{out}/lib",
            "HOME": "/root", "TERM": os.environ.get("TERM", "linux"), "PS1": r"guest:\w# ",
            "DM_DISABLE_UDEV": "1", "TOP": str(TOP), "O": str(out), "SHARE": "/share",
            "KERNEL": self.kernel, "KERNEL_DIR": str(kernel),
            "KMOD": str(module_tree(self.kernel)), "MODULES": " ".join(loaded),
            "PMEM_NAMES": " ".join(self.pmem_names()), "NVRAM": "",
            **{disk.name.upper(): f"/dev/vd{chr(ord('a') + n)}"
               for n, disk in enumerate(self.disks)},
            **self.environment}

    def platform(self) -> tuple[list[str], str]:
        """The start of QEMU's command, and of the kernel's command line."""
        if self.kernel == ARM64:
            # Only firmware gives an arm64 kernel the ACPI tables that describe NVDIMMs.
            return (["qemu-system-aarch64", "-machine", "virt,nvdimm=on,gic-version=3",
                     "-cpu", "neoverse-n1", "-bios", "/usr/share/qemu-efi-aarch64/QEMU_EFI.fd"],
                    "console=ttyAMA0")
        return (["qemu-system-x86_64", "-machine", "q35,nvdimm=on,sata=off,smbus=off,i8042=off",
                 "-cpu", "Nehalem,+clflushopt,+clwb"],
                "console=ttyS0 no_timer_check tsc=reliable"
                + ("" if self.virtual_time else clock_rate()))

    def qemu_command(self, interactive: bool) -> list[str]:
        kernel = Path(self.environment["KERNEL_DIR"])
        image = kernel / "vmlinux" if (kernel / "vmlinux").exists() else kernel / "vmlinuz"
        machine, parameters = self.platform()
        words = [*machine, "-nodefaults", "-display", "none", "-nic", "none", "-no-reboot",
                 "-m", f"{self.memory >> 20}M,slots=8,maxmem=128G",
                 "-kernel", str(image), "-initrd", str(self.directory / "initramfs"),
                 "-append", f"{parameters} loglevel=5 panic=-1 oops=panic mitigations=off "
                 f"cryptomgr.notests kunit.enable=1 layers={','.join(self.layers)} "
                 f"printk.devkmsg=on {SPEED} {ONE_PROCESSOR} {self.append}",
                 "-chardev", f"file,id=log,append=on,path={qemu_path(self.console)}",
                 "-serial", "chardev:log",
                 "-chardev", f"stdio,id=out,signal={'off' if interactive else 'on'}",
                 "-device", "virtio-serial-pci,max_ports=2", "-device", "virtconsole,chardev=out",
                 "-device", "virtio-rng-pci",
                 "-virtfs",
                 f"local,path={qemu_path(self.share)},mount_tag=share,security_model=none"]
        for tag, layer in self.layers.items():
            words += ["-virtfs", f"local,path={qemu_path(layer)},mount_tag={tag},"
                      "security_model=none,readonly=on,multidevs=remap"]
        if self.virtual_time:
            words += "-accel tcg -smp 1 -icount shift=0,sleep=off -rtc clock=vm".split()
        else:
            # Without room for a second processor, QEMU drops the guest's memory barriers. Then a
            # busy virtio disk can miss an interrupt, and never completes a request again.
            words += ["-accel", "tcg,thread=multi",
                      "-smp", f"{self.cpus},maxcpus={max(self.cpus, 2)}"]
        for disk in self.disks:
            path = qemu_path(self.directory / f"{disk.name}.img")
            # The host's page cache outlives the guest, so the host need not sync.
            words += ["-drive", f"file={path},id={disk.name},if=none,format=raw,cache=unsafe,"
                      "discard=unmap",
                      "-device", f"virtio-blk-pci,drive={disk.name},serial={disk.name},"
                      f"logical_block_size={disk.sector},physical_block_size={disk.sector}"]
        for n, size in enumerate(self.pmem):
            path = qemu_path(self.directory / f"pmem{n}.img")
            words += ["-object",
                      f"memory-backend-file,id=pmem{n},share=on,mem-path={path},size={size}",
                      "-device", f"nvdimm,memdev=pmem{n},slot={n}"]
        return words

    def kill(self) -> None:
        """End the present boot; safe from another thread."""
        if self.qemu:
            self.qemu.kill()

    def switch_off(self) -> None:
        self.switched_off = True
        self.kill()

    def boot(self, interactive: bool, timeout: float | None) -> None:
        try:
            self.qemu = subprocess.Popen(self.qemu_command(interactive),
                                         stdin=None if interactive else subprocess.DEVNULL)
        except FileNotFoundError:
            group = "long" if self.kernel == ARM64 else "vm"
            raise GuestError(f"QEMU is missing: 'tools/deps {group}' installs it") from None
        try:
            if self.switched_off or self.qemu.wait(timeout):
                raise GuestError("QEMU failed, or was stopped")
        except subprocess.TimeoutExpired:
            raise GuestError(f"the guest did not finish in {timeout} s") from None
        finally:
            self.qemu.kill()
            self.qemu.wait()

    def run(self, command: list[str], timeout: float | None) -> int:
        """Run the command (or a shell) through any power cuts; return its exit status.

        The timeout is for each boot.
        """
        status, again = self.share / ".status", self.share / ".again"
        while True:
            self.boots += 1
            status.unlink(missing_ok=True)
            again.unlink(missing_ok=True)
            variables = {**self.environment, "BOOT": str(self.boots)}
            (self.share / ".job").write_text(
                "".join(f"export {key}={shlex.quote(value)}\n" for key, value in variables.items())
                + f"set -- {shlex.join(command)}\n")
            self.boot(not command, timeout)
            if again.exists():
                continue
            if status.exists():
                return int(status.read_text())
            raise GuestError("the guest stopped before its command ended")
