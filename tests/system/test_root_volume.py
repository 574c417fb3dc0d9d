# SPDX-License-Identifier: GPL-2.0
"""The root file system directly on a write-back volume, named by its UUID."""

from howto import follow
from image import check, clone_root, dracut_image

UUID = "5e1f0c1a-0000-4000-8000-000000000001"
ROOT = f"UUID={UUID}"


def test_caching_the_root_from_a_live_system(machine):
    machine.add_disks(hdd="1G", ssd="128M")
    clone_root(machine.image("root"), machine.image("hdd"), UUID)
    machine.start()
    machine.sh("booted; echo update_initramfs=no >/etc/initramfs-tools/update-initramfs.conf")
    follow(machine, "root", "Cache the root", sda2="$hdd", nvme0n1="$ssd")
    follow(machine, "root", "Tell the system about it")
    machine.shut_down()
    machine.start(ROOT)
    machine.sh("booted; beneath / system; is system state ok")


def test_root_waits_for_a_late_ssd_after_a_power_cut(machine):
    machine.sh("sync; fill /root/new 1M; dirty system")
    machine.power_cut()
    origin = machine.digest("hdd")
    machine.start(ROOT, absent=["ssd"])
    machine.wait_for_console("Running /scripts/local-block")
    check(machine.digest("hdd") == origin, "the bare origin was written to")
    machine.plug("ssd")
    machine.sh("booted; beneath / system; is system state ok; verify /root/new")


def test_dracut_boots_from_the_volume(machine, work):
    tab = machine.sh("cat /etc/hybridtab; fill /root/newer 1M; dirty system")
    machine.power_cut()
    image = dracut_image(work, machine.directory, tab.rstrip() + ",initramfs\n", "ext4")

    origin = machine.digest("hdd")
    machine.start(ROOT, absent=["ssd"], initramfs=image)
    machine.wait_for_console("Start hybrid volume system")
    check(machine.digest("hdd") == origin, "the bare origin was written to")
    machine.plug("ssd")
    machine.sh("booted; beneath / system; is system state ok; verify /root/newer")
