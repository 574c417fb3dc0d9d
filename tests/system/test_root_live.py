# SPDX-License-Identifier: GPL-2.0
"""The root on a logical volume, which gains a live cache while the system runs on it."""

from howto import follow
from image import clone_root

ROOT = "/dev/mapper/vg-home"
IS_CACHED = """
    eventually hybridctl status home --check
    beneath / home
    verify /root/file"""


def test_caching_the_running_root(machine):
    machine.add_disks(hdd="1100M", ssd="128M")
    # The file system is laid where the logical volume will find it.
    clone_root(machine.image("root"), machine.image("hdd"),
               "5e1f0c1a-0000-4000-8000-000000000017", offset=1 << 20)
    machine.start()
    machine.sh("""
        booted
        vgcreate --dataalignment 1M vg $hdd
        lvcreate -n home -L 1G --zero n --wipesignatures n vg""")
    machine.shut_down()
    machine.start(ROOT)
    machine.sh("booted; fill /root/file 2M")
    follow(machine, "lvm", "Add the cache", nvme0n1="$ssd")
    machine.sh(f"""{IS_CACHED}
        grep '^home .* noauto$' /var/lib/dm-hybrid/initramfs/hybridtab
        echo update_initramfs=no >/etc/initramfs-tools/update-initramfs.conf""")


def test_the_cache_follows_lvms_commands(machine):
    machine.sh(f"""
        lvextend -L +16M vg/home
        {IS_CACHED}
        same "$(blockdev --getsz /dev/mapper/home)" "$(blockdev --getsz {ROOT})"

        lvcreate -s -n old -L 16M vg/home
        eventually test ! -e /dev/mapper/home
        fill /root/file 2M
        lvremove -f vg/old
        {IS_CACHED}""")


def test_the_boot_does_without_the_ssd_and_takes_it_when_it_comes(machine):
    machine.sh("sync")
    machine.power_cut()
    machine.start(ROOT, absent=["ssd"])
    machine.sh("booted; refuses hybridctl status home; verify /root/file; fill /root/file 2M")
    machine.plug("ssd")
    machine.sh(IS_CACHED)


def test_the_cache_is_back_after_a_reboot_and_can_be_removed(machine):
    machine.shut_down()
    machine.start(ROOT)
    machine.sh(f"booted; {IS_CACHED}")
    follow(machine, "lvm", "Take the cache away")
    machine.sh("refuses beneath / home; verify /root/file; booted")
