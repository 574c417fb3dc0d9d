# SPDX-License-Identifier: GPL-2.0
"""The root file system on LVM, on a write-through volume, on an md mirror."""

from howto import follow
from image import clone_root

ROOT = "/dev/mapper/vg-root"
IS_STACKED = "booted; beneath / system; beneath / 'md[0-9]*'"


def test_boots_unattended_with_devices_arriving_late(machine):
    machine.add_disks(left="1040M", right="1040M", ssd="256M")
    # The file system is laid where the logical volume will find it.
    for leg in "left", "right":
        clone_root(machine.image("root"), machine.image(leg),
                   "5e1f0c1a-0000-4000-8000-000000000002", offset=1 << 20)
    machine.start()
    machine.sh("""
        booted
        echo update_initramfs=no >/etc/initramfs-tools/update-initramfs.conf
        mdadm --create /dev/md0 --run --level=1 --metadata=1.0 --assume-clean -n 2 $left $right
        hybridctl create system --origin /dev/md0 --cache $ssd --yes
        vgcreate --dataalignment 1M vg /dev/mapper/system
        lvcreate -n root -L 1G --zero n --wipesignatures n vg
        mount /dev/vg/root /mnt
        (echo MAILADDR root; mdadm --detail --scan) >/mnt/etc/mdadm/mdadm.conf""")
    follow(machine, "root", "Tell the system about it")
    machine.shut_down()

    machine.start(ROOT, absent=["right", "ssd"])
    machine.wait_for_console("Running /scripts/local-block")
    machine.plug("right")
    machine.wait_for_console("active with 2 out of 2 mirrors")
    machine.plug("ssd")
    machine.sh(f"{IS_STACKED}; is system state ok")


def test_root_with_no_buffer_is_warm_after_a_reboot(machine):
    machine.sh("fill /root/hot 8M; for _ in 1 2 3; do verify /root/hot; done")
    machine.shut_down()
    machine.start(ROOT)
    machine.sh(f"""
        {IS_STACKED}
        dmsetup message system 0 clear_stats
        verify /root/hot
        [ "$(value system read_hits)" -ge 2000 ]""")


def test_boots_unattended_without_the_ssd_and_a_mirror_leg(machine):
    machine.shut_down()
    machine.start(ROOT, absent=["right", "ssd"])
    machine.sh(f"""
        {IS_STACKED}
        is system state degraded
        verify /root/hot
        test -s /etc/hybridtab.dropped
        # In place, so that the SSD has a stale copy of each block.
        dd if=/dev/urandom of=/root/hot bs=1M count=8 conv=notrunc
        md5sum /root/hot >/root/hot.md5
        sync""")


def test_ssd_that_was_left_out_is_not_trusted_by_the_initramfs(machine):
    machine.power_cut()
    machine.start(ROOT, absent=["right"])
    machine.sh(f"{IS_STACKED}; is system state degraded; verify /root/hot")
