# SPDX-License-Identifier: GPL-2.0
"""The root file system in a partition of a volume, and volumes that get other names."""

from howto import follow
from image import clone_root

UUID = "5e1f0c1a-0000-4000-8000-000000000009"


def test_root_is_found_by_the_uuid_of_its_partition(machine):
    machine.add_disks(hdd="1100M", hdd_data="64M", ssd="128M", ssd_data="32M")
    clone_root(machine.image("root"), machine.image("hdd"), UUID, 1 << 20)
    machine.start()
    machine.sh("""
        booted
        echo update_initramfs=no >/etc/initramfs-tools/update-initramfs.conf
        printf 'label-id: 0x0a0b0c0d\\n2048\\n' | sfdisk -q --lock --wipe-partitions never $hdd
        udevadm settle
        hybridctl create system --origin $hdd --cache $ssd --mode writeback --yes
        mount /dev/disk/by-partuuid/0a0b0c0d-01 /mnt
        beneath /mnt system""")
    follow(machine, "root", "Tell the system about it")
    machine.shut_down()
    machine.start("PARTUUID=0a0b0c0d-01")
    machine.sh("booted; beneath / system1; is system state ok")


def test_a_volume_from_elsewhere_is_adopted(machine):
    machine.sh("""
        echo update_initramfs=no >/etc/initramfs-tools/update-initramfs.conf
        mkfs.ext4 -q $hdd_data
        export HYBRIDTAB=/run/elsewhere
        hybridctl create data --origin $hdd_data --cache $ssd_data --mode writeback --yes
        hybridctl deactivate data
        unset HYBRIDTAB""")
    machine.sh(follow(machine, "move", "Find the disks").split("to adopt")[1].splitlines()[0])
    machine.sh("grep '^data ' /etc/hybridtab; is data state ok")


def test_systemd_leaves_a_renamed_volume_mounted(machine):
    machine.sh("""
        echo '/dev/mapper/data /srv ext4 nofail' >>/etc/fstab
        systemctl daemon-reload
        systemctl start srv.mount
        fill /srv/file 1M""")
    follow(machine, "move", "Rename a volume or a pool")
    machine.sh("""
        udevadm settle
        sleep 3
        mountpoint /srv
        verify /srv/file
        umount /srv
        hybridctl deactivate archive
        hybridctl rename archive attic
        same "$(dmsetup ls | grep -o '^[a-z]*-held')" attic-held""")


def test_the_initramfs_still_starts_a_renamed_root(machine):
    machine.sh("""
        hybridctl rename system base
        test -b /dev/mapper/base1
        grep '^base .*mode=writeback' /var/lib/dm-hybrid/initramfs/hybridtab""")
