# SPDX-License-Identifier: GPL-2.0
"""A volume whose start takes longer than anything waits for a device.

It holds a copy of the root, and serves first for data and then as the root.
"""

import shutil
from pathlib import Path
from types import SimpleNamespace

from image import Root, check, clone_root
from machine import Machine

UUID = "5e1f0c1a-0000-4000-8000-000000000005"
PLACE = "/dev/disk/by-id/virtio-hdd 2048"
SECTORS = 1 << 21

# A start flushes the origin. That takes 45 s, until the volume has appeared.
RULES_FILE = "/etc/udev/rules.d/96-slow.rules"
RULES = f"""\
ACTION=="add", ENV{{ID_SERIAL}}=="hdd", RUN+="/sbin/modprobe dm-delay", \
RUN+="/sbin/dmsetup create slow --table '0 {SECTORS} delay {PLACE} 0 {PLACE} 0 {PLACE} 45000'"
ACTION=="change", ENV{{DM_NAME}}=="big", \
RUN+="/sbin/dmsetup load slow --table '0 {SECTORS} linear {PLACE}'", \
RUN+="/sbin/dmsetup resume --noflush --nolockfs slow"
"""


def test_a_mount_waits_for_the_start_and_others_do_not(machine: Machine) -> None:
    machine.add_disks(hdd="1025M", ssd="64M")
    clone_root(machine.image("root"), machine.image("hdd"), UUID, offset=1 << 20)
    machine.start()
    machine.sh(f"""
        booted
        echo update_initramfs=no >/etc/initramfs-tools/update-initramfs.conf
        dmsetup create slow --table '0 {SECTORS} linear {PLACE}'
        hybridctl create big --origin /dev/mapper/slow --cache $ssd --yes
        echo "UUID={UUID} /srv ext4 ro,nofail,x-systemd.device-timeout=20 0 0" >>/etc/fstab""")
    machine.sh(f"cat >{RULES_FILE} <<'END'\n{RULES}END\nsync")
    machine.start()
    machine.sh("""
        booted
        beneath /srv big
        since() { systemctl show --value -p ActiveEnterTimestampMonotonic "$1"; }
        [ $(($(since srv.mount) - $(since boot.mount))) -gt 30000000 ]
        journalctl -b -u hybrid@big | grep "Starting 'big': .* so far"
        refuses grep -i 'ordering cycle' <(journalctl -b)""")


def test_the_mount_would_time_out_otherwise(machine: Machine) -> None:
    machine.sh("systemctl mask hybrid-wait.service; sync")
    machine.start()
    machine.wait_for_console("Timed out waiting for device")


def boot_from(machine: Machine, work: SimpleNamespace, script: str) -> None:
    """The script makes /initrd on the host, where that takes seconds and not many minutes."""
    root = Root(work.directory / "slow-initramfs")
    root.unpack(work.installed)
    (root.path / "etc/hybridtab").write_text(machine.tab + ",initramfs\n")
    (root.path / RULES_FILE[1:]).write_text(RULES)
    root.sh(script)
    image = Path(shutil.move(root.path / "initrd", machine.directory / "initrd"))
    shutil.rmtree(root.path)

    machine.start(f"UUID={UUID}", initramfs=image)
    # By number: this root has no hybridtab, so its udev may link the UUID to the origin.
    machine.sh("booted; same $(mountpoint -d /) $(dmsetup info -c --noheadings -o major,minor big)")
    check("so far" in machine.log(), "the console showed no progress")


def test_initramfs_tools_waits_for_the_start(machine: Machine, work: SimpleNamespace) -> None:
    machine.tab = machine.sh("grep ^big /etc/hybridtab").strip()
    boot_from(machine, work, f"""
        echo dm-delay >>/etc/initramfs-tools/modules
        echo CONFIG_RD_LZ4=y >/boot/config-$(ls /lib/modules)
        hook=/etc/initramfs-tools/hooks/slow
        echo '#!/bin/sh' >$hook
        echo '[ "$1" = prereqs ] || cp {RULES_FILE} $DESTDIR/lib/udev/rules.d' >>$hook
        chmod +x $hook
        mkinitramfs -o /initrd $(ls /lib/modules)""")


def test_dracut_waits_for_the_start(machine: Machine, work: SimpleNamespace) -> None:
    boot_from(machine, work, f"""
        drivers='virtio_pci virtio_blk virtio_scsi sd_mod ext4 dm-delay'
        dracut --no-hostonly --no-compress --nostrip --no-early-microcode \\
            --modules 'systemd systemd-initrd dracut-systemd rootfs-block base fs-lib hybrid' \\
            --drivers "$drivers" --add-drivers "$drivers" --install {RULES_FILE} \\
            --kernel-cmdline rd.retry=15 /initrd $(ls /lib/modules)""")
