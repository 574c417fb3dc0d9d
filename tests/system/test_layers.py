# SPDX-License-Identifier: GPL-2.0
"""A volume for data with dm-crypt below it and LVM above, under systemd."""

UNLOCK = "cryptsetup open --key-file /run/key $ssd fast"


def test_member_that_is_unlocked_late_starts_its_volume(machine):
    machine.add_disks(hdd="64M", ssd="48M")
    machine.start()
    machine.sh(f"""
        booted
        echo update_initramfs=no >/etc/initramfs-tools/update-initramfs.conf
        echo secret >/run/key
        cryptsetup luksFormat -q --type luks1 --pbkdf-force-iterations 1000 $ssd /run/key
        {UNLOCK}
        hybridctl create data --origin $hdd --cache /dev/mapper/fast --yes
        hybridctl deactivate data
        cryptsetup close fast
        udevadm settle

        {UNLOCK}
        eventually test -e /dev/mapper/data
        is data state ok
        same "$(lsblk -dno FSTYPE /dev/mapper/fast)" dm_hybrid_member""")


def test_physical_volume_made_on_the_volume_is_never_found_on_the_origin(machine):
    machine.sh("""
        echo devices/use_devicesfile=1 >>/etc/lvm/lvm.conf
        vgcreate vg /dev/mapper/data
        eventually grep -q IDNAME=HYBRID- /etc/lvm/devices/system.devices
        # As a shutdown does.
        dmsetup remove --retry data
        same "$(pvs --noheadings)" ""
        hybridctl activate data
        same "$(pvs --noheadings -o pv_name | xargs)" /dev/mapper/data""")


def test_origin_goes_back_to_lvm(machine):
    machine.sh("""
        hybridctl remove data --yes
        same "$(pvs --noheadings -o pv_name | xargs)" "$(readlink -f $hdd)"
        same "$(lsblk -dno FSTYPE $hdd)" LVM2_member""")
