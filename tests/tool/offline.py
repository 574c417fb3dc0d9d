# SPDX-License-Identifier: GPL-2.0
"""dump, check and rescue, on the frozen images that the module's own code wrote."""

import re
import shutil

from support import hybridctl, same
from volumes import (BLOCK, IMAGES, SECTOR, SUPERBLOCKS, contents, crc32c, field, flip,
                     listed_sectors, rescue, sample, unpack, wrong_sectors)


def test_rescue_makes_every_frozen_origin_whole(work):
    lacking = 0
    for archive in sorted(IMAGES.glob("v*/*.tar.xz")):
        place, members = unpack(work, archive)
        before = contents(place)
        lacking += bool(wrong_sectors(place))
        hybridctl(place, "check", *members, says="No damage")
        rescue(place, members, "--dry-run")
        rescue(place, members, code=5, says="--yes")
        assert contents(place) == before, archive
        rescue(place, members, "--yes", says="the whole volume")
        same(wrong_sectors(place), set())
        rescue(place, members, "--yes", code=7, says="has left")
        shutil.rmtree(place)
    assert lacking >= 10


def test_a_rescue_that_was_cut_short_can_be_repeated(work):
    for name in "dax_back-crashed", "log_back-crashed", "cache_back-crashed":
        place, members = sample(work, name)
        before = contents(place)
        rescue(place, members, "--yes")
        mixed = bytearray((place / "origin").read_bytes())
        for start in range(0, len(mixed), 3 * SECTOR):
            mixed[start:start + SECTOR] = before["origin"][start:start + SECTOR]
        for file, data in {**before, "origin": mixed}.items():
            (place / file).write_bytes(data)
        rescue(place, members, "--yes")
        same(wrong_sectors(place), set())


def test_damaged_dirty_data_is_listed_and_the_rest_saved(work):
    place, members = sample(work, "dax_back-clean")
    start, = field(place, "cache", "data_start")
    entries = hybridctl(place, "dump", "cache", "--entries")
    for cell in re.findall(r"cell (\d+) block \d+ dirty", entries)[::2]:
        flip(place / "cache", start + int(cell))
    start, = field(place, "nvram", "frames_start")
    frame = re.search(r"base frame frame (\d+)", hybridctl(place, "dump", "nvram", "--entries"))[1]
    flip(place / "nvram", start + int(frame))

    before = contents(place)
    lost = listed_sectors(hybridctl(place, "check", *members, "--repair", code=7))
    same(listed_sectors(rescue(place, members, "--yes", code=6, says="--force")), lost)
    assert contents(place) == before
    rescue(place, members, "--yes", "--force", says="what is left")
    assert wrong_sectors(place) and wrong_sectors(place) <= lost


def test_damage_that_hides_dirty_data_needs_force(work):
    for name, member, area in (("log_back-clean", "cache", "map_start"),
                               ("log_alone-clean", "nvram", "log_start"),
                               ("dax_alone-clean", "nvram", "log_start")):
        place, members = sample(work, name)
        blocks = field(place, member, area)
        if area == "log_start":
            blocks = range(blocks[0], blocks[0] + field(place, member, "log_blocks")[0])
        data = bytearray((place / member).read_bytes())
        for block in blocks:
            data[block * BLOCK:(block + 1) * BLOCK] = bytes(BLOCK)
        (place / member).write_bytes(data)
        hybridctl(place, "check", *members, "--repair", code=7, says="no copy can mend")
        rescue(place, members, "--yes", code=6, says="any other sector")


def test_repair_restores_each_copy(work):
    for copy in 0, 1:
        place, members = sample(work, "log_back-clean")
        pages = field(place, "cache", "map_start")
        flip(place / "cache", pages[copy])
        flip(place / "nvram", SUPERBLOCKS[copy])
        hybridctl(place, "check", *members, code=7, says=f"superblock {copy} is.*1 pages.*--repair")
        hybridctl(place, "check", *members, "--repair", says="is repaired")
        flip(place / "cache", pages[1 - copy])
        flip(place / "nvram", SUPERBLOCKS[1 - copy])
        rescue(place, members, "--yes")
        same(wrong_sectors(place), set())


def test_rescue_refuses_the_wrong_devices(work):
    place, members = sample(work, "dax_back-clean")
    other, _ = sample(work, "log_back-clean")
    rescue(place, ["./cache"], "--yes", code=6, says="NVRAM device .* holds dirty data")
    rescue(place, ["./cache", "./cache"], "--yes", code=7, says="of one volume")
    rescue(place, ["./cache", other / "cache"], "--yes", code=7, says="of one volume")
    flip(place / "origin", 0)
    rescue(place, members, "--yes", "--force", code=7, says="not as the volume left it")
    (place / "origin").write_bytes(bytes(BLOCK))
    rescue(place, members, "--yes", "--force", code=7, says="right origin")


def test_what_is_no_usable_member_is_named(work):
    place, _ = sample(work, "cache_through-clean")
    cache = place / "cache"
    good = cache.read_bytes()
    hybridctl(place, "dump", "absent", code=3, says="absent: No such file")
    hybridctl(place, "dump", "origin", code=7, says="is no cache or NVRAM device")
    cache.write_bytes(good[:len(good) // 2])
    hybridctl(place, "check", "cache", code=7, says="smaller than when it was formatted")

    body = (2).to_bytes(4, "little") + good[16:BLOCK]
    cache.write_bytes(good[:8] + crc32c(body).to_bytes(4, "little") + body + good[BLOCK:])
    hybridctl(place, "check", "cache", "--repair", code=7, says="format version 2.*upgrade")

    cache.write_bytes(good)
    for block in SUPERBLOCKS:
        flip(cache, block)
    hybridctl(place, "check", "cache", "--repair", code=7, says="both superblocks")


def test_members_that_each_call_the_other_stale_are_refused(work):
    peer_sequence = 88
    place, members = sample(work, "dax_back-clean")
    for member in members:
        data = bytearray((place / member).read_bytes())
        for start in (block * BLOCK for block in SUPERBLOCKS):
            data[start + peer_sequence:start + peer_sequence + 8] = (2**32).to_bytes(8, "little")
            checksum = crc32c(data[start + 12:start + BLOCK])
            data[start + 8:start + 12] = checksum.to_bytes(4, "little")
        (place / member).write_bytes(data)
    before = contents(place)
    rescue(place, members, "--yes", code=7, says="each run without the other")
    assert contents(place) == before
