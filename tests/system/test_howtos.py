# SPDX-License-Identifier: GPL-2.0
"""The how-tos, followed one after another on a running machine."""

from howto import follow
from image import check

PARTITION = "$hdd-part1"

# Makes a file system with a file in it, for fstab to mount on /srv.
PUT_DATA_ON = """
    mkfs.ext4 -q -F {0}
    sed -i '\\| /srv |d' /etc/fstab
    echo "UUID=$(blkid -p -s UUID -o value {0}) /srv ext4 noauto 0 2" >>/etc/fstab
    mount {0} /srv
    fill /srv/file 2M"""
IS_CACHED = "beneath /srv data; is data state ok; verify /srv/file"
GIVE_BACK = "umount /srv; hybridctl remove data --yes"


def test_caching_an_existing_disk(machine):
    machine.add_disks(hdd="160M", ssd_a="64M", ssd_b="64M", ssd_c="64M")
    machine.start()
    machine.sh("""
        booted
        echo update_initramfs=no >/etc/initramfs-tools/update-initramfs.conf
        echo , | sfdisk -q --lock --label gpt $hdd
        eventually test -e $hdd-part1""")
    machine.sh(PUT_DATA_ON.format(PARTITION))
    follow(machine, "existing-disk", "Add the cache", sdb1=PARTITION, nvme0n1="$ssd_a")
    machine.sh(IS_CACHED)


def test_monitoring(machine):
    check("data" in follow(machine, "monitoring", "By eye"), "the volume is not shown")
    machine.sh("""
        systemctl is-enabled hybrid-scrub.timer
        refuses systemctl is-enabled hybrid-snapshot.timer
        refuses runuser -u nobody -- /usr/sbin/hybridctl status data
        test -s /usr/share/dm-hybrid/alerts.yml -a -s /usr/share/dm-hybrid/dashboard.json""")
    for heading in ("From a script", "Without root", "Scrubbing", "With Prometheus",
                    "Being told at once"):
        follow(machine, "monitoring", heading)
    machine.sh("""
        eventually test -e /var/lib/prometheus/node-exporter/hybrid.prom
        runuser -u nobody -- /usr/sbin/hybridctl status data --check | grep snapshot
        same "$(journalctl -q -u hybrid-snapshot.service)" ""
        systemctl start hybrid-scrub.service
        eventually journalctl -q -u hybrid-scrub.service --grep 'data: .* checked'
        systemctl start prometheus-node-exporter
        eventually curl -sf -o /run/metrics 'http://127.0.0.1:9100/metrics?collect[]=textfile'
        systemctl stop prometheus-node-exporter hybrid-snapshot.timer
        grep -x 'node_textfile_scrape_error 0' /run/metrics
        grep 'hybrid_read_bytes_total.*"data"' /run/metrics""")


def test_loss_of_the_ssd_is_recorded_and_reported(machine):
    machine.sh("verify /srv/file; refuses test -s /etc/hybridtab.dropped")
    machine.pull("ssd_a")
    machine.sh("""
        eventually test ! -e $ssd_a
        verify /srv/file
        eventually is data state degraded
        eventually test -s /etc/hybridtab.dropped
        eventually journalctl -q -p alert --grep 'volume data is degraded'""")


def test_replacing_the_ssd_of_a_degraded_volume(machine):
    follow(machine, "replace-ssd", "The volume is degraded, or the SSD still works",
           nvme1n1="$ssd_b")
    machine.sh(f"{IS_CACHED}; fill /srv/later 1M")


def test_taking_the_cache_away(machine):
    follow(machine, "existing-disk", "Take it away again")
    machine.sh("refuses beneath /srv data; verify /srv/file; verify /srv/later")


def test_replacing_an_ssd_that_had_dirty_data(machine):
    machine.sh(f"""
        umount /srv
        hybridctl create data --origin {PARTITION} --cache $ssd_c --mode writeback --yes
        mount /srv
        fill /srv/doomed 64K
        umount /srv
        dirty data
        hybridctl deactivate data""")
    machine.pull("ssd_c")
    machine.sh("eventually test ! -e $ssd_c; refuses hybridctl activate data")
    follow(machine, "replace-ssd", "The SSD is gone, and had dirty data", nvme1n1="$ssd_b")
    machine.sh("dmsetup status data | grep -q mode=writeback")
    machine.sh(f"{IS_CACHED}; {GIVE_BACK}")


def test_moving_from_bcache(machine):
    machine.sh(f"""
        wipefs -qa {PARTITION} $ssd_b
        make-bcache --writeback --bucket 64k -B {PARTITION} -C $ssd_b
        # udev may or may not have seen the new superblocks.
        modprobe bcache
        for device in {PARTITION} $ssd_b; do
            readlink -f $device >/sys/fs/bcache/register || true
        done
        eventually test -e /sys/block/bcache0/bcache/cache""")
    machine.sh(PUT_DATA_ON.format("/dev/bcache0"))
    machine.sh("same $(cat /sys/block/bcache0/bcache/state) dirty")
    follow(machine, "migrate", "From bcache", sdb1=PARTITION, sdb="$hdd", nvme0n1="$ssd_b")
    machine.sh(f"{IS_CACHED}; {GIVE_BACK}")


def test_moving_from_lvmcache(machine):
    machine.sh(f"""
        wipefs -qa {PARTITION} $ssd_b
        vgcreate vg {PARTITION} $ssd_b
        lvcreate -y -n data -L 100M vg {PARTITION}
        lvcreate -y --type cache --cachemode writeback --poolmetadataspare n -L 32M vg/data $ssd_b
        """)
    machine.sh(PUT_DATA_ON.format("/dev/vg/data"))
    follow(machine, "migrate", "From lvmcache", nvme0n1="$ssd_b")
    machine.sh(IS_CACHED)


def test_signing_for_secure_boot(machine):
    for _ in "as DKMS signed it", "signed by hand":
        in_module, in_key = follow(machine, "secure-boot", "Check the signature").split()
        check(int(in_module, 16) == int(in_key, 16), f"signed by {in_module}, not by {in_key}")
        machine.sh('strip -g "$(modinfo -n dm-hybrid)"; same "$(modinfo -F sig_key dm-hybrid)" ""')
        follow(machine, "secure-boot", "Without DKMS")


def test_volume_on_a_logical_volume_starts_at_boot(machine):
    machine.shut_down()
    machine.start(absent=["ssd_a", "ssd_c"])
    machine.sh(f"eventually test -e /dev/mapper/data; udevadm settle; mount /srv; {IS_CACHED}")
