# SPDX-License-Identifier: GPL-2.0
"""Debian roots on the host, and the disk images that are made from them."""

import os
import shutil
import subprocess
from pathlib import Path

HERE = Path(__file__).resolve().parent
TOP = HERE.parent.parent
ROOT_BYTES = 1 << 30

# Modules of other hardware would only slow depmod down.
KEPT_MODULES = {
    "kernel": "arch crypto drivers fs lib block",
    "kernel/drivers": "acpi block char dax md nvdimm scsi virtio",
    "kernel/fs": "autofs btrfs ext4 jbd2 mbcache.ko",
}
MASKED_UNITS = """apt-daily.timer apt-daily-upgrade.timer dpkg-db-backup.timer e2scrub_all.timer
    e2scrub_reap.service fstrim.timer getty.target systemd-logind.service
    ldconfig.service modprobe@.service systemd-journal-flush.service systemd-update-utmp.service
    systemd-journal-catalog-update.service systemd-sysusers.service systemd-random-seed.service
    systemd-user-sessions.service lvm2-monitor.service dev-hugepages.mount dev-mqueue.mount
    sys-kernel-debug.mount sys-kernel-tracing.mount"""


class Failure(Exception):
    """A test found something wrong."""


def check(condition, complaint):
    if not condition:
        raise Failure(complaint)


def host(*command, **options):
    """Run a command on the host, and return its output."""
    done = subprocess.run([str(word) for word in command], stdin=subprocess.DEVNULL, text=True,
                          stdout=subprocess.PIPE, stderr=subprocess.STDOUT, **options)
    check(not done.returncode, f"{command} exited with {done.returncode}:\n{done.stdout}")
    return done.stdout


def debian_root(name, packages=()):
    return Path(subprocess.check_output([HERE / "debian-root", name, *packages],
                                        text=True).strip())


def copy_image(source, target, offset=0):
    host("dd", f"if={source}", f"of={target}", "bs=64K", f"seek={offset}", "oflag=seek_bytes",
         "conv=sparse,notrunc")


def clone_root(source, target, uuid, offset=0):
    """Copy a root file system into a disk's image, as another file system."""
    copy_image(source, target, offset)
    host("e2fsck", "-fp", f"{target}?offset={offset}")
    host("tune2fs", "-U", uuid, "-L", "clone", f"{target}?offset={offset}")


def check_stopped_cleanly(work, member):
    """Ask the packaged hybridctl about the image of an SSD."""
    (package,) = work.debs.glob("dm-hybrid-tools_*.deb")
    host("dpkg-deb", "--extract", package, work.directory / "tools")
    dump = host(work.directory / "tools/usr/sbin/hybridctl", "dump", member)
    check("flags" in dump and "running" not in dump, f"it was not stopped:\n{dump}")


class Root:
    """A copy of a root, to change at will. It sees none of the host's disks."""

    def __init__(self, path):
        self.path = path

    def copy_from(self, source):
        host("rm", "-rf", "--one-file-system", self.path)
        host("cp", "-a", source, self.path)

    def unpack(self, installed):
        """Take the files of the images that pack() made."""
        host("rm", "-rf", "--one-file-system", self.path)
        self.path.mkdir()
        host("debugfs", "-R", f'rdump / "{self.path}"', installed / "root.img")
        host("mknod", "-m", "666", self.path / "dev/null", "c", "1", "3")

    def sh(self, script):
        # In namespaces of its own, no mount and no process outlives the script.
        return host("unshare", "--mount", "--pid", "--fork", "--kill-child", "chroot", self.path,
                    "bash", "-eu", "-o", "pipefail", "-c", f"mount -t proc proc /proc\n{script}",
                    env={"PATH": "/usr/sbin:/usr/bin", "HOME": "/root", "LANG": "C.UTF-8",
                         "DEBIAN_FRONTEND": "noninteractive"})


def prepare_system(root):
    """Make the root of a machine that is yet to get our packages."""
    lines = (HERE / "packages").read_text().splitlines()
    root.copy_from(debian_root("system", " ".join(
        line for line in lines if not line.startswith("#")).split()))
    shutil.copytree(HERE / "overlay", root.path, dirs_exist_ok=True)
    (modules,) = (root.path / "usr/lib/modules").iterdir()
    for directory, kept in KEPT_MODULES.items():
        host("rm", "-r", *(path for path in (modules / directory).iterdir()
                           if path.name not in kept.split()))
    root.sh(f"""
        depmod {modules.name}
        systemctl enable test-agent
        systemctl disable prometheus-node-exporter
        systemctl mask {' '.join(MASKED_UNITS.split())}
        systemd-machine-id-setup
        rm /usr/share/initramfs-tools/hooks/{{bcache,keymap,thermal,thin-provisioning-tools}}
        # The host's arrays are none of the guest's business.
        : >/etc/mdadm/mdadm.conf""")


def pack(root, directory):
    """Make root.img and boot.img. /boot has no journal, so the host can read it at any time."""
    root.sh("update-initramfs -c -k $(ls /lib/modules)")
    directory.mkdir(exist_ok=True)
    boot = root.path.with_name("boot-files")
    shutil.rmtree(boot, ignore_errors=True)
    os.rename(root.path / "boot", boot)
    (root.path / "boot").mkdir()
    try:
        for name, kind, source, size in (("root", "ext4", root.path, ROOT_BYTES),
                                         ("boot", "ext2", boot, 256 << 20)):
            image = directory / f"{name}.img"
            image.unlink(missing_ok=True)
            host("mke2fs", "-q", "-t", kind, "-b", "4096", "-L", name, "-d", source,
                 "-E", "lazy_itable_init=0", image, f"{size >> 10}k")
    finally:
        os.rename(boot, root.path / "boot")


def dracut_image(work, directory, tab, file_system):
    """Make it on the host, where that takes seconds and not many minutes."""
    root = Root(work.directory / "dracut")
    root.unpack(work.installed)
    (root.path / "etc/hybridtab").write_text(tab)
    drivers = f"virtio_pci virtio_blk virtio_scsi sd_mod {file_system}"
    modules = "systemd systemd-initrd dracut-systemd rootfs-block base fs-lib hybrid"
    root.sh(f"""
        dracut --no-hostonly --no-compress --nostrip --no-early-microcode \\
            --modules '{modules} {"btrfs" if file_system == "btrfs" else ""}' \\
            --drivers '{drivers}' --add-drivers '{drivers}' /dracut.img $(ls /lib/modules)""")
    image = shutil.move(root.path / "dracut.img", directory)
    shutil.rmtree(root.path)
    return image
