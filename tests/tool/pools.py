# SPDX-License-Identifier: GPL-2.0
"""dump, check and rescue on pools, which the module writes in the simulator and starts again."""

import itertools
import random
import re
import shutil
import struct
import subprocess

from segments import CHECKED, seal, sectors
from support import HYBRIDCTL, OUT, execute, hybridctl, same
from volumes import (BLOCK, SUPERBLOCKS, contents, crc32c, field, flip, listed_sectors, peek, poke,
                     wrong_sectors)

SIMULATOR = OUT / "sim/fast/pools"
ROSTERS = 9, 41
JOURNAL_TAIL, SEATS, SEAT_BYTES = 656, 672, 48
SEEDS = 18
IDS = 0, 1, 63


class Pool:
    """A pool's image files. In the sample, only volume 1 is stopped before a crash."""

    def __init__(self, work, *history):
        self.history, self.place = [str(word) for word in history], work / "pool"
        shutil.rmtree(self.place, ignore_errors=True)
        self.place.mkdir()
        execute(self.place, [SIMULATOR, "make", *self.history])
        self.members = [f"./{name}" for name in ("cache", "nvram") if (self.place / name).exists()]
        self.uuids = self.seats(-1)
        self.made = contents(self.place)

    def restore(self):
        for path in self.place.glob("rescued-*"):
            path.unlink()
        for name, data in self.made.items():
            (self.place / name).write_bytes(data)

    def seats(self, member=0):
        dump = hybridctl(self.place, "dump", self.members[member])
        found = re.findall(r"^volume: +(\d+)\n  uuid: +(\S+)", dump, re.M)
        return {int(id): uuid for id, uuid in found}

    def origin(self, id):
        return f"origin-{self.uuids[id]}"

    def wrong(self, id):
        return wrong_sectors(self.place, self.origin(id), f"volume-{self.uuids[id]}")

    def check(self, *words, **expectations):
        return hybridctl(self.place, "check", *self.members, *words, **expectations)

    def rescue_words(self, id, disk=None):
        return ["rescue", *self.members, "--yes", "--volume", str(id),
                "--origin", self.origin(id if disk is None else disk)]

    def rescue(self, id, *words, disk=None, **expectations):
        return hybridctl(self.place, *self.rescue_words(id, disk), *words, **expectations)

    def module_verifies(self, *rescued):
        for id in rescued:
            (self.place / f"rescued-{self.uuids[id]}").touch()
        execute(self.place, [SIMULATOR, "verify", *self.history])

    def cells(self, id, state):
        """The place on the cache of each of the volume's blocks in that state."""
        start, = field(self.place, "cache", "data_start")
        found = re.findall(rf"^cell (\d+) volume {id} block (\d+) {state}",
                           hybridctl(self.place, "dump", "cache", "--entries"), re.M)
        return {int(block): start + int(cell) for cell, block in found}

    def edit_superblocks(self, member, edit):
        for start in (block * BLOCK for block in SUPERBLOCKS):
            block = peek(self.place / member, start)
            edit(block)
            block[8:12] = crc32c(block[12:]).to_bytes(4, "little")
            poke(self.place / member, start, block)


def test_each_volume_is_rescued_and_the_others_start(work):
    for history in (("cache_back", "crashed"), ("cache_back", "clean", "cache_compress on"),
                    ("dax_back", "crashed", "line_size 16384"), ("dax_alone", "clean"),
                    ("log_back", "clean", "placement fixed")):
        pool = Pool(work, *history)
        same(tuple(pool.uuids), IDS)
        for id in IDS:
            pool.restore()
            assert pool.wrong(id)
            pool.rescue(id, "--force", says="the whole volume")
            same(pool.wrong(id), set())
            changed = {name for name, data in contents(pool.place).items()
                       if data != pool.made[name]}
            same(changed, {pool.origin(id), *(member[2:] for member in pool.members)})
            pool.check(says="No damage")
            pool.rescue(id, "--force", code=3, says=f"no volume '{id}'")
            pool.module_verifies(id)

        pool.restore()
        for id in IDS:
            pool.rescue(id, "--force")
            same(pool.wrong(id), set())
        same(pool.seats(-1), {})
        pool.module_verifies(*IDS)


def test_rescue_agrees_with_the_module_after_any_crash(work):
    lacking = 0
    for seed, config in zip(range(SEEDS), itertools.cycle(("cache_back", "dax_back", "log_back"))):
        pool = Pool(work, config, seed)
        result = subprocess.run([CHECKED, "check", *pool.members], cwd=pool.place,
                                capture_output=True, text=True)
        # A crash can tear one copy of a page or of a superblock, and nothing else.
        report = re.sub(r"superblock . is damaged|pages of the \w+ have a damaged", "torn",
                        result.stdout)
        assert "damaged" not in report and re.search(
            "No damage|no data is lost.*--repair", report + result.stderr), (seed, result)
        for id in map(int, re.findall(r"^volume (\d+) \(.* [1-9]\d* dirty", report, re.M)):
            pool.restore()
            lacking += bool(pool.wrong(id))
            pool.rescue(id, "--force")
            assert not pool.wrong(id), (config, seed, id)
    assert lacking >= SEEDS // 2


def test_check_reports_damage_by_volume(work):
    pool = Pool(work, "dax_back", "clean")
    report = pool.check(says="No damage")
    for id in IDS:
        counts = (len(pool.cells(id, state)) for state in ("clean", "dirty"))
        assert re.search(r"^volume {} \(disk.\): {} clean and {} dirty".format(id, *counts),
                         report, re.M), report
    flip(pool.place / "cache", pool.cells(63, "dirty")[33])
    flip(pool.place / "cache", pool.cells(1, "clean")[2])

    report = pool.check(code=7, says="volume 1: 1 clean blocks are damaged")
    others, last = report.split("volume 63 (")
    assert "volume 63: 1 dirty blocks are damaged" in last
    same((listed_sectors(others), listed_sectors(last)), (set(), sectors(33)))
    pool.rescue(0, says="the whole volume")
    same(listed_sectors(pool.rescue(63, code=6, says="--force")), sectors(33))
    pool.rescue(63, "--force", says="what is left")
    same(pool.wrong(63), sectors(33))
    pool.check("--repair", says="is repaired")
    pool.module_verifies(0, 63)


def test_no_volume_is_written_to_the_disk_of_another(work):
    pool = Pool(work, "dax_back", "clean")
    for id, disk in itertools.permutations(IDS, 2):
        pool.rescue(id, "--force", "--keep-dirty", disk=disk, code=7,
                    says=f"contents of the origin of volume {disk} ")
    hybridctl(pool.place, "rescue", *pool.members, "--yes", code=2, says="volume 63.*--volume")
    hybridctl(pool.place, "rescue", *pool.members, "--yes", "--origin", pool.origin(1), code=7,
              says=r"volume 1 [^\n]*looked like.*--volume")
    for word in "2", "64", "-1", "":
        hybridctl(pool.place, "rescue", *pool.members, f"--volume={word}", code=3, says="no volume")
    same(contents(pool.place), pool.made)

    # The last volume is not taken for the owner of a disk whose own volume has gone.
    pool.rescue(0)
    hybridctl(pool.place, "rescue", *pool.members, "--yes", "--origin", pool.origin(63),
              "--volume", pool.uuids[63])
    hybridctl(pool.place, "rescue", *pool.members, "--yes", "--origin", pool.origin(0), code=7)
    pool.rescue(1, "--force", disk=0, code=7, says="not as the volume left it")

    pool = Pool(work, "dax_back", "crashed")
    pool.rescue(0, "--force", disk=1, code=7, says="contents of the origin of volume 1 ")
    pool.rescue(0, disk=63, code=7, says="nothing shows.*--force")
    same(contents(pool.place), pool.made)
    pool.rescue(1)


def test_a_rescue_survives_a_power_cut_at_each_write(work):
    pool = Pool(work, "dax_back", "crashed")
    for write, landed in itertools.product(range(100), (0, 512)):
        pool.restore()
        result = subprocess.run(
            [HYBRIDCTL, *pool.rescue_words(1)], cwd=pool.place, capture_output=True,
            env={"LD_PRELOAD": OUT / "tests/cut-write.so", "CUT_AT": str(write),
                 "CUT_BYTES": str(landed), "HYBRIDTAB": pool.place / "hybridtab"})
        if result.returncode != 99:
            break
        seated = 1 in pool.seats()
        pool.module_verifies(*(() if seated else (1,)))
        if seated:
            pool.rescue(1, "--force")
        same(pool.wrong(1), set())
        pool.module_verifies(1)
    assert result.returncode == 0 and write >= 16


def test_a_member_that_missed_the_rescue_does_not_bring_the_volume_back(work):
    pool = Pool(work, "log_back", "clean")
    for member in "cache", "nvram":
        pool.restore()
        pool.rescue(1)
        (pool.place / member).write_bytes(pool.made[member])
        pool.rescue(1, code=3, says="no volume")
        pool.module_verifies(1)


def test_a_conversion_that_was_cut_short_is_a_pool(work):
    for config in "dax_back", "log_back":
        pool = Pool(work, config, "converting")
        same((pool.seats(0), list(pool.seats(1))), ({}, [0]))
        pool.check(says=r"volume 0 .* clean and [1-9]\d* dirty.*No damage")
        assert pool.wrong(0)
        pool.rescue(0, says="the whole volume")
        same(pool.wrong(0), set())
        assert "\ncell " not in hybridctl(pool.place, "dump", "cache", "--entries")
        pool.module_verifies(0)


def test_a_missing_member_matters_only_to_the_volumes_with_data_on_it(work):
    pool = Pool(work, "dax_back", "clean")
    both, pool.members = pool.members, ["./cache"]
    pool.check(says="volume 1: the NVRAM device may hold more")
    pool.rescue(1, code=6, says="NVRAM device .* holds dirty data")
    same(contents(pool.place), pool.made)

    def clear_nvram_dirty(block):
        block[SEATS + 2 * SEAT_BYTES - 4] &= ~0x20
    pool.edit_superblocks("cache", clear_nvram_dirty)
    pool.rescue(1, says="the whole volume")
    pool.members = both
    pool.module_verifies(1)


def test_the_roster_is_repaired_and_its_loss_costs_no_data(work):
    pool = Pool(work, "log_back", "clean")
    for copy, member in itertools.product((0, 1), ("cache", "nvram")):
        flip(pool.place / member, ROSTERS[copy] + 6)
        pool.check(code=7, says=f"{member}: 1 pages of the roster have a damaged copy.*--repair")
        pool.check("--repair", says="is repaired")
        same(contents(pool.place), pool.made)

    for member in "cache", "nvram":
        pool.rescue(0, "--dry-run", says=r"volume 0 \(disk0\)")
        for block in ROSTERS:
            flip(pool.place / member, block)
        pool.check(code=7, says="roster are damaged in both copies.*no data is lost")
    hybridctl(pool.place, "dump", "cache", says="the roster is damaged")
    pool.rescue(0, code=7, says="nothing shows")
    pool.rescue(0, "--force", says="the whole volume")
    same(pool.wrong(0), set())
    pool.check(code=7, says="volume 1: the record of its origin is lost.*--keep-dirty")
    pool.rescue(1, "--force")
    pool.module_verifies(0, 1)


def test_an_orphan_change_still_takes_its_slot(work):
    pool = Pool(work, "dax_back", "clean", "placement segments line_size 16384")
    start, = field(pool.place, "cache", "data_start")
    cell = pool.cells(0, "clean")[0] - start
    assert {1, 2, 3} <= pool.cells(0, "clean").keys()

    # One more block in the journal gives that slot to a volume that has left.
    (tail,), (size,), starts = (field(pool.place, "cache", f"journal_{name}")
                                for name in ("tail", "blocks", "start"))
    block = peek(pool.place / "cache", (starts[0] + (tail - 1) % size) * BLOCK)
    block[4:8] = (1).to_bytes(4, "little")
    block[16:24] = tail.to_bytes(8, "little")
    block[36:56] = struct.pack("<IQII", cell, 1 << 60 | 5 << 38, 0, 0)
    for number in starts:
        seal(pool.place / "cache", number + tail % size, block)

    def advance_tail(block):
        block[JOURNAL_TAIL:JOURNAL_TAIL + 8] = (tail + 1).to_bytes(8, "little")
    pool.edit_superblocks("cache", advance_tail)
    same({0, 1, 2, 3} & pool.cells(0, "clean").keys(), set())


def test_crafted_seats_and_rosters_crash_nothing(work):
    pool = Pool(work, "log_back", "crashed")
    dice, codes = random.Random(1), set()
    for _ in range(30):
        pool.restore()
        member = dice.choice(("cache", "nvram"))
        edits = [(dice.choice((*IDS, 2, 64)) * SEAT_BYTES + dice.randrange(16, SEAT_BYTES),
                  dice.choice((0, 1, 0x30, 0xff))) for _ in range(dice.choice((1, 2, 8)))]

        def edit(block):
            for offset, value in edits:
                block[SEATS + offset] = value
        pool.edit_superblocks(member, edit)
        page = peek(pool.place / member, ROSTERS[0] * BLOCK)
        for _ in range(dice.choice((0, 2, 40))):
            page[dice.randrange(16, 832)] = dice.choice((0, 1, 0x1b, 0xff))
        page[:4] = crc32c(peek(pool.place / member, 48, 8) + page[4:]).to_bytes(4, "little")
        poke(pool.place / member, ROSTERS[0] * BLOCK, page)

        for words in (["dump", member, "--entries"], ["check", *pool.members],
                      [*pool.rescue_words(1), "--force", "--keep-dirty"]):
            result = subprocess.run([CHECKED, *words], cwd=pool.place, capture_output=True,
                                    env={"HYBRIDTAB": pool.place / "hybridtab"})
            assert result.returncode in (0, 3, 7) and b"\x1b" not in result.stdout, result
            codes.add(result.returncode)
    assert {0, 7} <= codes
