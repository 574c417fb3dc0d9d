# SPDX-License-Identifier: GPL-2.0
"""The root on a logical volume, whose physical volume becomes an origin. LVM has a devices file."""

from howto import follow
from image import check, clone_root

ROOT = "/dev/mapper/vg-root"
IS_ON_THE_VOLUME = """
    booted
    beneath / system
    same "$(pvs --noheadings -o pv_name | xargs)" /dev/mapper/system"""


def test_caching_the_physical_volume_of_the_root(machine):
    machine.add_disks(hdd="1040M", ssd="128M")
    # The file system is laid where the logical volume will find it.
    clone_root(machine.image("root"), machine.image("hdd"),
               "5e1f0c1a-0000-4000-8000-000000000004", offset=1 << 20)
    machine.start()
    machine.sh("""
        booted
        echo update_initramfs=no >/etc/initramfs-tools/update-initramfs.conf
        vgcreate --dataalignment 1M vg $hdd
        lvcreate -n root -L 1G --zero n --wipesignatures n vg

        # The installed system has the file, and the live one that runs hybridctl does not.
        mount /dev/vg/root /mnt
        echo devices/use_devicesfile=1 >>/mnt/etc/lvm/lvm.conf
        LVM_SYSTEM_DIR=/mnt/etc/lvm lvm vgimportdevices vg
        grep "DEVNAME=$(readlink -f $hdd) " /mnt/etc/lvm/devices/system.devices
        umount /mnt

        vgchange -an
        hybridctl create system --origin $hdd --cache $ssd --mode writeback --yes
        vgchange -ay
        mount /dev/vg/root /mnt""")
    follow(machine, "root", "Tell the system about it")
    machine.shut_down()
    machine.start(ROOT)
    machine.sh(f"{IS_ON_THE_VOLUME}; sync; fill /root/new 1M; dirty system")


def test_boot_without_the_dirty_ssd_stops_with_advice_and_leaves_the_origin_alone(machine):
    machine.power_cut()
    origin = machine.digest("hdd")
    machine.start(ROOT, absent=["ssd"])
    machine.wait_for_console(f"{ROOT} does not exist")
    for option in "--keep-dirty", "--cold":
        check(f"hybridctl activate system {option}" in machine.log(), f"{option} is not offered")
    check(machine.digest("hdd") == origin, "the bare origin was written to")


def test_root_is_whole_when_the_ssd_is_back(machine):
    machine.start(ROOT)
    machine.sh(f"{IS_ON_THE_VOLUME}; verify /root/new")
