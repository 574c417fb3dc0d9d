# SPDX-License-Identifier: GPL-2.0
"""The root file system on a btrfs mirror over two volumes.

They are write-through, so no generation number tells an origin from its volume.
"""

import shutil

from howto import follow
from image import Root, host

UUID = "5e1f0c1a-0000-4000-8000-000000000003"
ROOT = f"UUID={UUID}"

IS_ON_BOTH_VOLUMES = f"""
    booted
    same "$(cat /sys/fs/btrfs/{UUID}/devices/*/dm/name | sort | xargs)" "mirror system"
    same "$(btrfs -v device scan | sed -n 's/^registered: //p' | sort | xargs)" \\
        "/dev/mapper/mirror /dev/mapper/system"
    refuses grep 'BTRFS.*/dev/vd' <(dmesg)"""


def put_root_on_btrfs(image, work):
    root = Root(work.directory / "btrfs")
    root.unpack(work.installed)
    # The guest has to copy all that is left to the second disk.
    root.sh(f"""
        rm -rf /debs /usr/{{src,include,lib/gcc,share/doc,share/man}} /usr/bin/prometheus*
        sed -i 's|^/dev/root .*|{ROOT} / btrfs defaults 0 0|' /etc/fstab
        echo btrfs >>/etc/initramfs-tools/modules""")
    host("mkfs.btrfs", "-q", "--uuid", UUID, "--rootdir", root.path, image)
    shutil.rmtree(root.path)


def test_mirror_mounts_after_the_scan_of_the_initramfs(machine, work):
    machine.add_disks(hdd_left="3G", hdd_right="3G", ssd_left="64M", ssd_right="64M")
    put_root_on_btrfs(machine.image("hdd_left"), work)
    machine.start()
    machine.sh("""
        booted
        echo update_initramfs=no >/etc/initramfs-tools/update-initramfs.conf
        mount $hdd_left /mnt
        btrfs device add --nodiscard $hdd_right /mnt
        btrfs balance start -dconvert=raid1 -mconvert=raid1 /mnt
        umount /mnt
        hybridctl create system --origin $hdd_left --cache $ssd_left --yes
        hybridctl create mirror --origin $hdd_right --cache $ssd_right --yes
        btrfs device scan
        mount /dev/mapper/system /mnt
        grep ^mirror /etc/hybridtab >>/mnt/etc/hybridtab""")
    follow(machine, "root", "Tell the system about it")
    machine.shut_down()
    machine.start(ROOT)
    machine.wait_for_console("Scanning for Btrfs filesystems")
    machine.sh(f"{IS_ON_BOTH_VOLUMES}\n    fill /root/new 1M")


def test_root_waits_for_the_second_volume(machine):
    machine.power_cut()
    machine.start(ROOT, absent=["ssd_right"])
    machine.wait_for_console("Scanning for Btrfs filesystems")
    machine.plug("ssd_right")
    machine.sh(f"{IS_ON_BOTH_VOLUMES}\n    is mirror state ok; verify /root/new")
