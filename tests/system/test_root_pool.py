# SPDX-License-Identifier: GPL-2.0
"""The root file system on btrfs RAID1 over two write-back volumes of one pool.

The pool has a third volume, which is none of the initramfs's business.
"""

from howto import follow
from image import check_stopped_cleanly, dracut_image
from test_root_btrfs import ROOT, UUID, put_root_on_btrfs

IS_ON_BOTH_VOLUMES = f"""
    booted
    same "$(cat /sys/fs/btrfs/{UUID}/devices/*/dm/name | sort | xargs)" "mirror system"
    hybridctl pool status fast --check
    refuses grep 'BTRFS.*/dev/sd' <(dmesg)
    """
GENERATION = """
    generation() {
        blockdev --flushbufs "$1"
        btrfs inspect-internal dump-super "$1" | awk '$1 == "generation" { print $2 }'
    }
    """


def test_the_initramfs_starts_the_pool_and_both_volumes(machine, work):
    machine.add_disks(left="3G", right="3G", other="64M", ssd="256M")
    put_root_on_btrfs(machine.image("left"), work)
    machine.start()
    machine.sh("""
        booted
        echo update_initramfs=no >/etc/initramfs-tools/update-initramfs.conf
        mount $left /mnt
        btrfs device add --nodiscard $right /mnt
        btrfs balance start -dconvert=raid1 -mconvert=raid1 /mnt
        umount /mnt
        hybridctl pool create fast --cache $ssd --mode writeback --yes
        hybridctl create system --origin $left --pool fast --dirty-age never --yes
        hybridctl create mirror --origin $right --pool fast --dirty-age never --yes
        hybridctl create other --origin $other --pool fast --yes
        btrfs device scan
        mount /dev/mapper/system /mnt
        keep_dirty_when_idle /mnt
        grep -E '^(fast|mirror|other)[[:space:]]' /etc/hybridtab >>/mnt/etc/hybridtab""")
    follow(machine, "root", "Tell the system about it")
    machine.shut_down()
    machine.start(ROOT)
    machine.sh(IS_ON_BOTH_VOLUMES + """
        /usr/lib/dm-hybrid/boot-tab /run/boot
        same "$(awk '/ noauto/ { print $1 }' /run/boot/hybridtab)" other""")


def test_shutdown_stops_the_volumes_and_then_the_pool(machine, work):
    machine.shut_down()
    check_stopped_cleanly(work, machine.image("ssd"))


def test_root_waits_for_a_late_disk_and_not_for_another_volumes(machine):
    machine.start(ROOT)
    machine.sh("booted; sync; fill /root/new 1M; dirty system; dirty mirror")
    machine.power_cut()
    machine.start(ROOT, absent=["right", "other"])
    machine.wait_for_console("Scanning for Btrfs filesystems")
    machine.plug("right")
    machine.sh("verify /root/new; is mirror state ok; refuses dmsetup status other")
    machine.plug("other")
    machine.sh(IS_ON_BOTH_VOLUMES)


def test_dracut_waits_for_a_late_disk_too(machine, work):
    tab = machine.sh("""
        sed -E '/^(system|mirror)[[:space:]]/s/$/,initramfs/' /etc/hybridtab
        fill /root/newer 1M""")
    machine.power_cut()
    machine.start(ROOT, absent=["right"],
                  initramfs=dracut_image(work, machine.directory, tab, "btrfs"))
    machine.wait_for_console("Start hybrid volume system")
    machine.plug("right")
    machine.sh(IS_ON_BOTH_VOLUMES + "verify /root/newer")


def test_root_boots_with_a_disk_gone_and_the_pool_keeps_its_dirty_data(machine):
    machine.generation = int(machine.sh(GENERATION + """
        fill /root/newest 1M
        generation /dev/mapper/mirror"""))
    machine.power_cut()
    machine.start(f"{ROOT} rootflags=degraded", absent=["right"])
    machine.sh("""
        eventually systemctl -q is-active local-fs.target
        verify /root/newest
        fill /root/meanwhile 1M
        eventually is other state ok
        same "$(listed mirror state)" inactive
        [ "$(listed mirror dirty)" -ge $((1 << 20)) ]""")


def test_the_disk_comes_back_with_its_dirty_data(machine):
    machine.plug("right")
    machine.sh(GENERATION + f"""
        eventually is mirror state ok
        [ "$(generation $right)" -lt {machine.generation} ]
        [ "$(generation /dev/mapper/mirror)" -ge {machine.generation} ]
        btrfs inspect-internal dump-tree --noscan -t root /dev/mapper/mirror >/dev/null""")
    machine.shut_down()
    machine.start(ROOT)
    machine.sh(IS_ON_BOTH_VOLUMES + """
        btrfs scrub start -B /
        for name in new newer newest meanwhile; do verify /root/$name; done""")
