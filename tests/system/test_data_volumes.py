# SPDX-License-Identifier: GPL-2.0
"""One machine's life with volumes for data, through reboots and a power cut.

"back" and "through" are on disks of equal size, and "pv" carries LVM.
"""

from image import check

DISKS = dict(hdd_back="128M", hdd_through="128M", hdd_pv="128M", hdd_stray="64M", hdd_parts="64M",
             ssd_back="48M", ssd_through="48M", ssd_pv="48M", ssd_stray="16M", ssd_parts="16M")


def test_created_volumes_take_over_their_file_systems(machine):
    machine.add_disks(**DISKS)
    machine.start()
    machine.sh("""
        booted
        # One rebuild will do, when all the volumes are there.
        echo update_initramfs=no >/etc/initramfs-tools/update-initramfs.conf
        for name in back through; do
            hdd=hdd_$name
            mkfs.ext4 -q -E lazy_itable_init=0 -L $name "${!hdd}"
            mkdir /srv/$name
            uuid=$(blkid -s UUID -o value "${!hdd}")
            echo "UUID=$uuid /srv/$name ext4 nofail,x-systemd.device-timeout=0 0 2" >>/etc/fstab
            mount "${!hdd}" /srv/$name
            fill /srv/$name/old 2M
            umount /srv/$name
        done
        hybridctl create back --origin $hdd_back --cache $ssd_back --mode writeback --yes
        hybridctl create through --origin $hdd_through --cache $ssd_through --yes
        for name in back through; do
            same "$(readlink -f /dev/disk/by-label/$name)" "$(readlink -f /dev/mapper/$name)"
            mount /srv/$name
            beneath /srv/$name $name
            verify /srv/$name/old
        done""")


def test_lvm_sees_the_volume_and_not_its_origin(machine):
    machine.sh("""
        pvcreate $hdd_pv
        vgcreate vg $hdd_pv
        hybridctl create pv --origin $hdd_pv --cache $ssd_pv --mode writeback --yes
        same "$(pvs --noheadings -o pv_name 2>&1 | xargs)" /dev/mapper/pv
        lvcreate -n lv -L 64M vg
        mkfs.ext4 -q /dev/vg/lv
        mkdir /srv/lv
        echo "/dev/vg/lv /srv/lv ext4 nofail,x-systemd.device-timeout=0 0 2" >>/etc/fstab
        mount /srv/lv
        fill /srv/lv/old 2M""")


def test_origin_of_a_stopped_volume_cannot_be_taken_bare(machine):
    machine.sh("""
        umount /srv/back /srv/lv
        vgchange -an vg
        hybridctl deactivate back
        hybridctl deactivate pv
        udevadm trigger --settle --subsystem-match=block
        refuses test -e /dev/mapper/back
        refuses test -e /dev/disk/by-label/back
        refuses mount /srv/back
        refuses mount -o ro $hdd_back /mnt
        refuses e2fsck -p $hdd_back
        same "$(pvs --noheadings 2>&1)" ""
        refuses vgchange -ay vg
        hybridctl activate --all
        refuses dmsetup info back-held
        eventually test -e /dev/vg/lv
        mount /srv/back
        mountpoint /srv/lv || mount /srv/lv""")


def test_partitions_are_hidden_with_their_disk_until_it_is_given_back(machine):
    machine.sh("""
        echo , | sfdisk -q --lock $hdd_parts
        eventually test -e $hdd_parts-part1
        mkfs.ext4 -q -L inner $hdd_parts-part1
        eventually test -e /dev/disk/by-label/inner
        hybridctl create parts --origin $hdd_parts --cache $ssd_parts --yes
        refuses test -e /dev/disk/by-label/inner
        hybridctl deactivate parts
        refuses mount LABEL=inner /mnt
        hybridctl remove parts --yes
        mount /dev/disk/by-label/inner /mnt
        umount /mnt""")


def test_hibernation_is_refused(machine):
    machine.sh("""
        mkswap -q $ssd_parts
        swapon $ssd_parts
        refuses sh -c 'echo disk >/sys/power/state'
        dmesg | grep 'hybrid.*hibernate'
        swapoff $ssd_parts
        verify /srv/back/old""")


def test_tools_cannot_be_uninstalled_from_under_a_volume(machine):
    machine.sh("""
        refuses dpkg --remove dm-hybrid-tools
        hybridctl list""")


def test_volumes_assemble_by_identity_with_the_disks_in_another_order(machine):
    before = machine.sh("""
        # A volume that is not listed, with data that it would write to its origin.
        export HYBRIDTAB=/run/other-tab
        hybridctl create stray --origin $hdd_stray --cache $ssd_stray --mode writeback --yes
        dd if=/dev/urandom of=/dev/mapper/stray bs=4k count=4 oflag=direct conv=fsync
        dmsetup remove --retry stray
        unset HYBRIDTAB

        # As an editor elsewhere might leave it, and with a line that is wrong.
        {
            printf '\\xef\\xbb\\xbf'
            sed -E '/^#/d; s/ +/\\t/g; s/\\t([0-9a-f-]{36})\\t/\\t\\U\\1\\t/' /etc/hybridtab
            echo '# A comment'
            echo 'wrong no-uuid SERIAL=nowhere mode=fast'
        } | sed 's/$/\\r/' >/run/tab
        cp /run/tab /etc/hybridtab
        echo update_initramfs=yes >/etc/initramfs-tools/update-initramfs.conf
        /usr/lib/dm-hybrid/tab-changed

        for _ in 1 2 3; do verify /srv/through/old; done
        readlink -f $hdd_back $hdd_through""").split()[-2:]
    machine.shut_down()
    machine.stray = machine.digest("hdd_stray"), machine.digest("ssd_stray")
    machine.disks[:2] = machine.disks[1], machine.disks[0]
    machine.start()
    after = machine.sh("""
        for name in back through; do
            eventually mountpoint -q /srv/$name
            beneath /srv/$name $name
            is $name state ok
        done
        verify /srv/back/old
        readlink -f $hdd_back $hdd_through""").split()[-2:]
    check(after == before[::-1], f"the disks did not swap names: {before}, {after}")


def test_cache_is_warm_after_a_reboot(machine):
    machine.sh("""
        dmsetup message through 0 clear_stats
        verify /srv/through/old
        [ "$(value through read_hits)" -ge 500 ]""")


def test_lvm_is_on_the_volume_after_a_reboot(machine):
    machine.sh("""
        eventually mountpoint -q /srv/lv
        beneath /srv/lv pv
        same "$(pvs --noheadings -o pv_name 2>&1 | xargs)" /dev/mapper/pv
        verify /srv/lv/old""")


def test_bad_line_is_named(machine):
    machine.sh("""
        refuses hybridctl activate --all 2>/run/said
        grep "hybridtab:$(wc -l </etc/hybridtab):" /run/said
        sed -i /^wrong/d /etc/hybridtab
        echo update_initramfs=no >/etc/initramfs-tools/update-initramfs.conf""")


def test_volume_that_is_not_listed_stays_untouched(machine):
    machine.sh("udevadm settle; refuses dmsetup info stray")
    check(machine.stray == (machine.digest("hdd_stray"), machine.digest("ssd_stray")),
          "its devices were written to")


def test_crossed_pair_is_refused(machine):
    machine.sh("""
        umount /srv/back /srv/through
        hybridctl deactivate back
        hybridctl deactivate through
        dmsetup remove through-held
        refuses hybridctl activate back --origin $hdd_through 2>/run/said
        grep 'not the origin' /run/said
        hybridctl activate --all
        mount /srv/back
        mount /srv/through""")


def test_nothing_touches_a_dirty_origin_while_its_ssd_is_late(machine):
    machine.sh("""
        mkdir /etc/systemd/system/hybrid@.service.d
        printf '[Service]\\nEnvironment=HYBRID_TIMEOUT=5\\n' \\
            >/etc/systemd/system/hybrid@.service.d/wait.conf
        sync
        fill /srv/back/new 1M
        fill /srv/lv/new 1M
        dirty back
        dirty pv""")
    machine.power_cut()
    origins = machine.digest("hdd_back"), machine.digest("hdd_pv")
    machine.start(absent=["ssd_back", "ssd_pv", "ssd_through"])
    machine.sh("""
        eventually systemctl -q is-failed hybrid@back
        eventually systemctl -q is-failed hybrid@pv
        refuses mountpoint /srv/back
        refuses mount /srv/back
        refuses fsck -p LABEL=back
        refuses test -e /dev/vg/lv
        refuses vgchange -ay vg""")
    check(origins == (machine.digest("hdd_back"), machine.digest("hdd_pv")),
          "an origin was written to")


def test_volumes_come_up_whole_when_the_ssds_arrive(machine):
    machine.plug("ssd_back")
    machine.plug("ssd_pv")
    machine.sh("""
        for name in back lv; do
            eventually mountpoint -q /srv/$name
            verify /srv/$name/old
            verify /srv/$name/new
        done
        beneath /srv/back back
        beneath /srv/lv pv""")


def test_write_through_volume_boots_without_its_ssd(machine):
    machine.sh("""
        eventually mountpoint -q /srv/through
        is through state degraded
        verify /srv/through/old
        grep -i "$(awk '$1 == "through" { print $2 }' /etc/hybridtab)" /etc/hybridtab.dropped""")
