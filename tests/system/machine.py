# SPDX-License-Identifier: GPL-2.0
"""A QEMU machine that boots Debian from its own disks, which can come and go."""

import base64
import hashlib
import json
import re
import shutil
import socket
import subprocess
import sys
import textwrap
import time
import zlib

from image import TOP, Failure, check, copy_image, host

sys.path.append(str(TOP / "tools/vm"))
from guest import parse_size, qemu_path, run_tool, warnings  # noqa: E402

# Only a hang takes this long, even on a busy host.
PATIENCE = 3600

LIBRARY = r"""
fail() { echo "$*"; exit 1; }
same() { [ "$1" = "$2" ] || fail "'$1' is not '$2'"; }
refuses() { ! "$@" || fail "not refused: $*"; }
eventually() {
    for _ in {1..200}; do "$@" && return; sleep 0.5; done
    fail "never: $*"
}
value() { dmsetup status --noflush "$1" | tr ' ' '\n' | sed -n "s/^$2=//p"; }
is() { [ "$(value "$1" "$2" 2>&1)" = "$3" ]; }
dirty() { [ $(($(value "$1" buffer_dirty) + $(value "$1" cache_dirty))) -gt 0 ]; }
listed() { hybridctl list "$1" --noheadings --units b --nosuffix -o "$2" | xargs; }
keep_dirty_when_idle() { echo options dm_hybrid clean_when_idle=0 >"$1/etc/modprobe.d/idle.conf"; }
booted() { systemctl is-system-running --wait >/dev/null || fail "$(systemctl --failed)"; }
fill() { head -c "$2" /dev/urandom >"$1"; md5sum "$1" >"$1.md5"; sync -f "$1"; }
verify() { echo 1 >/proc/sys/vm/drop_caches; md5sum --quiet -c "$1.md5"; }
beneath() { lsblk -snro NAME "$(findmnt -no SOURCE "$1")" | grep -x "$2" >/dev/null; }
trap 'echo "line $LINENO: $BASH_COMMAND"' ERR
"""


class Channel:
    """Lines to and from one of QEMU's character devices."""

    def __init__(self):
        self.ours, self.theirs = socket.socketpair()
        self.ours.settimeout(PATIENCE)
        self.file = self.ours.makefile("rw")

    def send(self, line):
        print(line, file=self.file, flush=True)

    def receive(self):
        line = self.file.readline()
        check(line, "the machine has stopped")
        return line.rstrip("\n")


class Machine:
    """Scripts know each disk by a variable of its name.

    Those named hdd* are virtio disks, which the kernel names in the order
    given. The others are SCSI disks, which can be plugged and pulled.
    """

    def __init__(self, directory, installed, verbose):
        self.directory, self.verbose = directory, verbose
        self.console = directory / "console.log"
        self.disks, self.qemu, self.seen = [], None, 0
        shutil.rmtree(directory, ignore_errors=True)
        directory.mkdir()
        for name in "root", "boot":
            copy_image(installed / f"{name}.img", self.image(name))
        self.console.touch()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.power_cut()

    def image(self, name):
        return self.directory / f"{name}.img"

    def add_disks(self, **sizes):
        for name, size in sizes.items():
            with self.image(name).open("ab") as image:
                image.truncate(parse_size(size))
            self.disks.append(name)

    def digest(self, name):
        with self.image(name).open("rb") as image:
            return hashlib.file_digest(image, "md5").digest()

    @staticmethod
    def wwn(name):
        return 0x5000000000000000 + zlib.crc32(name.encode())

    def path(self, name):
        if name.startswith("hdd"):
            return f"/dev/disk/by-id/virtio-{name}"
        return f"/dev/disk/by-id/wwn-{self.wwn(name):#x}"

    def device(self, name):
        if name.startswith("hdd") or name in ("root", "boot"):
            return {"driver": "virtio-blk-pci", "id": name, "drive": name, "serial": name}
        return {"driver": "scsi-hd", "id": name, "drive": name, "wwn": self.wwn(name)}

    def from_boot_disk(self, pattern):
        """What a boot loader does."""
        name = re.search(pattern, host("debugfs", "-R", "ls", self.image("boot")))[0]
        host("debugfs", "-R", f"dump {name} {self.directory / name}", self.image("boot"))
        return self.directory / name

    def kernel(self):
        """The other guests' copy needs no unpacking, if it is the same release."""
        packed = self.from_boot_disk(r"vmlinuz-\S+")
        stock = run_tool("kernel", "6.1")
        return stock / "vmlinux" if (stock / "boot" / packed.name).exists() else packed

    def start(self, root="/dev/vdb", absent=(), initramfs=None):
        """Switch on. The first root is the disk "root"; give another, and that is left out."""
        self.power_cut()
        self.agent, self.monitor = Channel(), Channel()
        self.seen = self.console.stat().st_size
        # The guest's clock counts instructions, so that its timeouts do not
        # depend on how busy the host is. With addresses that are not random,
        # QEMU translates a program once and not each time that it runs.
        command = ["qemu-system-x86_64", "-nodefaults", "-display", "none", "-nic", "none",
                   "-no-reboot", "-machine", "q35,sata=off,smbus=off,i8042=off", "-m", "1G",
                   "-cpu", "qemu64,-svm", "-accel", "tcg", "-icount", "shift=0,sleep=on",
                   "-kernel", self.kernel(),
                   "-initrd", initramfs or self.from_boot_disk(r"initrd\.img-\S+amd64"),
                   "-append", f"root={root} ro console=ttyS0 loglevel=7 panic=1 oops=panic "
                   "mitigations=off cryptomgr.notests no_timer_check init_on_alloc=0 norandmaps "
                   "rd.emergency=poweroff rd.shell=0 SYSTEMD_COLORS=0 "
                   # It would run dracut at each shutdown, for minutes.
                   "systemd.mask=mdadm-shutdown.service",
                   "-chardev", f"file,id=log,append=on,path={qemu_path(self.console)}",
                   "-serial", "chardev:log",
                   "-chardev", f"socket,id=monitor,fd={self.monitor.theirs.fileno()}",
                   "-mon", "monitor,mode=control",
                   "-chardev", f"socket,id=agent,fd={self.agent.theirs.fileno()}",
                   "-device", "virtio-serial-pci,max_ports=2",
                   "-device", "virtserialport,chardev=agent,name=agent",
                   "-device", "virtio-rng-pci", "-device", "virtio-scsi-pci"]
        for name in ["boot", *(["root"] if root == "/dev/vdb" else []), *self.disks]:
            command += ["-blockdev", json.dumps({
                "driver": "file", "node-name": name, "filename": str(self.image(name)),
                "cache": {"no-flush": True}})]
            if name not in absent:
                command += ["-device", json.dumps(self.device(name))]
        channels = self.agent, self.monitor
        self.qemu = subprocess.Popen(command, stdin=subprocess.DEVNULL,
                                     pass_fds=[channel.theirs.fileno() for channel in channels])
        for channel in channels:
            channel.theirs.close()
        self.ready = False
        self.monitor.receive()
        self.ask("qmp_capabilities")

    def ask(self, command, **arguments):
        self.monitor.send(json.dumps({"execute": command, "arguments": arguments}))
        while "event" in (reply := json.loads(self.monitor.receive())):
            pass
        check("return" in reply, f"{command}: {reply}")

    def plug(self, name):
        self.ask("device_add", **self.device(name))

    def pull(self, name):
        self.ask("device_del", id=name)

    def log(self):
        """The console since the machine was switched on."""
        return self.console.read_bytes()[self.seen:].decode(errors="replace")

    def wait_for_console(self, text):
        deadline = time.monotonic() + PATIENCE
        while text not in self.log():
            check(self.qemu.poll() is None and time.monotonic() < deadline,
                  f"the console never said '{text}'")
            time.sleep(0.2)

    def sh(self, script):
        """Run a script in the guest, which must succeed, and return its output."""
        check(self.qemu, "the machine is off")
        script = textwrap.dedent(script)
        names = " ".join(f"{name}={self.path(name)}" for name in self.disks)
        if not self.ready:
            self.ready = self.agent.receive()
        self.agent.send(base64.b64encode(f"{LIBRARY}{names}\n{script}".encode()).decode())
        status, _, encoded = self.agent.receive().partition(" ")
        output = base64.b64decode(encoded).decode(errors="replace")
        if self.verbose:
            print(textwrap.indent(output, "# "), end="", flush=True)
        check(status == "0", f"{script}\nexited with {status}:\n{output}")
        return output

    def shut_down(self):
        self.sh("systemd-run --quiet --on-active=0.1 --timer-property=AccuracySec=10ms "
                "systemctl reboot")
        try:
            self.qemu.wait(PATIENCE)
        except subprocess.TimeoutExpired:
            raise Failure("the machine does not shut down") from None
        check("reboot: Restarting system" in self.log(), "the shutdown did not reach its end")

    def power_cut(self):
        if self.qemu:
            self.qemu.kill()
            self.qemu.wait()
            self.qemu = None

    def kernel_warnings(self):
        return [line for line in warnings(self.console.read_text(errors="replace"))
                if re.search(r"\[ *\d+\.\d+\] ", line)]
