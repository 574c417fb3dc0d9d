# SPDX-License-Identifier: GPL-2.0
"""A NAS as its how-to builds it: btrfs RAID1 over the volumes of one pool, started by systemd."""

from howto import follow
from image import check, check_stopped_cleanly

FUNCTIONS = """
    serves() {
        eventually mountpoint -q /srv
        same "$(cat /sys/fs/btrfs/*/devices/*/dm/name | sort | xargs)" "$*"
        verify /srv/old
    }
    is_well() { hybridctl pool status fast --check; }
    stay_dirty() {
        for name in $(listed fast name); do hybridctl set $name mode=writeback dirty_age=never; done
    }"""


def sh(machine, script):
    return machine.sh(f"{FUNCTIONS}\n{script}")


def test_setting_it_up(machine):
    machine.add_disks(**{f"ssd_{letter}": "256M" for letter in "abcde"},
                      **{f"disk_{letter}": "2G" for letter in "bcdefg"})
    machine.start()
    machine.sh("""
        booted
        echo update_initramfs=no >/etc/initramfs-tools/update-initramfs.conf
        keep_dirty_when_idle /
        mkdir /etc/systemd/system/hybrid@.service.d
        printf '[Service]\\nEnvironment=HYBRID_TIMEOUT=20\\n' \\
            >/etc/systemd/system/hybrid@.service.d/wait.conf""")
    follow(machine, "nas", "Make the pool", nvme0n1="$ssd_a", sdb="$disk_b", sdc="$disk_c",
           sdd="$disk_d")
    for heading in "Make the file system", "Speed up writes too", "Limit a disk's share":
        follow(machine, "nas", heading)
    sh(machine, """
        fill /srv/old 2M
        serves disk1 disk2 disk3
        same "$(listed fast mode,min_share,max_share)" \\
            "writeback 10 100 writeback 0 100 writeback 0 50" """)


def test_watching_it(machine):
    check("3 of 3 volumes active" in follow(machine, "nas", "Watch it"), "the pool is not shown")
    check("disk3" in follow(machine, "monitoring", "Pools"), "the volumes are not shown")


def test_the_pool_is_offered_to_nobody(machine):
    machine.sh("""
        udevadm info /dev/mapper/fast >/run/said
        grep UDISKS_IGNORE=1 /run/said
        refuses grep /dev/disk/ /run/said
        refuses grep fast <(pvs --all; blkid)""")


def test_a_reboot_stops_it_cleanly_and_leaves_it_warm(machine, work):
    machine.sh("for _ in 1 2 3; do verify /srv/old; done")
    machine.shut_down()
    check_stopped_cleanly(work, machine.image("ssd_a"))
    machine.start()
    sh(machine, """
        booted
        serves disk1 disk2 disk3
        is_well
        for name in disk1 disk2 disk3; do dmsetup message $name 0 clear_stats; done
        verify /srv/old
        same "$(listed fast read_misses)" "0 0 0" """)


def test_a_late_disk_delays_no_other_volume(machine):
    sh(machine, "stay_dirty; sync; fill /srv/new 1M; dirty disk2")
    machine.power_cut()
    machine.start(absent=["disk_c"])
    sh(machine, """
        eventually is disk1 state ok
        eventually is disk3 state ok
        # They are up while the third is still being waited for.
        refuses systemctl is-failed hybrid@disk2
        eventually systemctl -q is-failed hybrid@disk2
        refuses mountpoint /srv
        [ "$(listed disk2 dirty)" -gt 0 ]
        refuses is_well >/run/said
        grep '^disk2: inactive; .* of dirty data waits' /run/said""")
    machine.plug("disk_c")
    sh(machine, """
        serves disk1 disk2 disk3
        verify /srv/new
        is_well
        eventually systemctl is-system-running
        # btrfs does not flush the spare copies of its superblock, so they may be a commit behind.
        btrfs scrub start -BrR /srv >/run/said
        same "$(grep -cE '(read|csum|verify)_errors: 0$' /run/said)" 3""")


def test_nothing_touches_the_disks_while_the_ssd_is_late(machine):
    machine.sh("fill /srv/newer 1M; dirty disk1")
    machine.power_cut()
    before = machine.digest("disk_b")
    machine.start(absent=["ssd_a"])
    machine.sh("""
        for name in disk1 disk2 disk3; do eventually systemctl -q is-failed hybrid@$name; done
        refuses mount /srv
        refuses mount -o degraded $disk_b /srv""")
    check(machine.digest("disk_b") == before, "an origin was written to")
    machine.plug("ssd_a")
    sh(machine, """
        serves disk1 disk2 disk3
        verify /srv/newer
        is_well
        eventually systemctl is-system-running""")


def test_adding_and_removing_a_disk(machine):
    follow(machine, "nas", "Add a disk", sde="$disk_e")
    follow(machine, "nas", "Remove a disk")
    sh(machine, 'serves disk1 disk2 disk4; same "$(listed fast name)" "disk1 disk2 disk4"')


def test_replacing_a_disk_that_dies_in_use(machine):
    machine.pull("disk_c")
    machine.sh("eventually test ! -e $disk_c; fill /srv/meanwhile 1M")
    follow(machine, "nas", "A disk has died", sdf="$disk_f")
    sh(machine, "serves disk1 disk4 disk5; verify /srv/meanwhile; is_well; is fast volumes 3")


def test_replacing_a_disk_that_is_gone_at_boot(machine):
    # The text has the dead one as disk2.
    sh(machine, """
        umount /srv
        hybridctl remove disk5 --yes
        hybridctl create disk2 --origin $disk_f --pool fast --yes
        stay_dirty
        mount /srv
        sync
        fill /srv/last 1M""")
    machine.power_cut()
    machine.start(absent=["disk_c", "disk_f"])
    machine.sh("eventually systemctl -q is-failed hybrid@disk2")
    follow(machine, "nas", "A disk has died", sdf="$disk_g")
    sh(machine, "serves disk1 disk4 disk5; verify /srv/last; is_well; is fast volumes 3")


def test_replacing_a_worn_ssd(machine):
    machine.sh("fill /srv/worn 1M; dirty disk1")
    follow(machine, "nas", "The SSD is worn out, or has died with no dirty data", nvme1n1="$ssd_b")
    sh(machine, "serves disk1 disk4 disk5; verify /srv/worn; is disk1 cache_state active")


def test_replacing_an_ssd_that_had_dirty_data(machine):
    sh(machine, """
        stay_dirty
        sync
        hybridctl drain --all
        fill /srv/doomed 64K
        dirty disk1""")
    machine.power_cut()
    machine.start(absent=["disk_c", "disk_f", "ssd_b"])
    machine.sh("""
        for name in disk1 disk4 disk5; do eventually systemctl -q is-failed hybrid@$name; done
        refuses hybridctl activate fast >/run/said
        grep disk1 /run/said""")
    follow(machine, "nas", "The SSD has died with dirty data", nvme1n1="$ssd_c")
    sh(machine, "serves disk1 disk4 disk5; is_well; is disk1 mode writeback")


def test_replacing_an_ssd_that_dies_in_use(machine):
    # So little dirty data is still in memory, from where the volumes save it.
    machine.sh("sync; hybridctl drain --all; fill /srv/saved 64K; dirty disk1")
    machine.pull("ssd_c")
    machine.sh("""
        eventually test ! -e $ssd_c
        fill /srv/after 64K
        for name in disk1 disk4 disk5; do eventually is $name state degraded; done""")
    follow(machine, "nas", "The SSD is worn out, or has died with no dirty data", nvme1n1="$ssd_d")
    sh(machine, "serves disk1 disk4 disk5; verify /srv/saved; is disk1 mode writeback")


def test_write_through_volumes_boot_without_the_ssd(machine):
    sh(machine, "for name in $(listed fast name); do hybridctl set $name mode=writethrough; done")
    machine.shut_down()
    machine.start(absent=["disk_c", "disk_f", "ssd_b", "ssd_c", "ssd_d"])
    sh(machine, "serves disk1 disk4 disk5; is disk1 state degraded; fill /srv/old 2M")
    follow(machine, "nas", "The machine has booted without the SSD", nvme1n1="$ssd_e")
    sh(machine, "serves disk1 disk4 disk5; is disk1 cache_state active")


def test_taking_the_pool_away(machine):
    follow(machine, "nas", "Take the pool away")
    machine.sh("""
        verify /srv/old
        same "$(dmsetup ls)" "No devices found"
        refuses grep -v '^#' /etc/hybridtab""")
