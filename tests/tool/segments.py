# SPDX-License-Identifier: GPL-2.0
"""dump, check and rescue on caches with segments, which the module writes in the simulator."""

import itertools
import random
import re
import shutil
import struct
import subprocess

from support import HYBRIDCTL, OUT, execute, hybridctl, same
from volumes import (BLOCK, SUPERBLOCKS, contents, crc32c, field, flip, listed_sectors, peek, poke,
                     rescue, wrong_sectors)

SIMULATOR = OUT / "sim/fast/images"
CHECKED = OUT / "tests/checked/bin/hybridctl"
KINDS = "segments", "compressed"
LAST_COMMIT = range(600, 604)


def make(work, kind, config, state):
    """Returns the volume's directory, and its members as arguments."""
    place = work / "volume"
    shutil.rmtree(place, ignore_errors=True)
    place.mkdir()
    execute(place, [SIMULATOR, kind, config, str(state)])
    return place, [f"./{name}" for name in ("cache", "nvram") if (place / name).exists()]


def module_verifies(place, config):
    (place / "facts").unlink(missing_ok=True)
    execute(place, [SIMULATOR, "verify", config])


def entries(place, pattern):
    """The block of each matching line, with the offset and the length of its data."""
    start, = field(place, "cache", "data_start")
    found = {}
    for line in hybridctl(place, "dump", "cache", "--entries").splitlines():
        if ":" not in line and re.match(pattern, line):
            words = {key: int(n) for key, n in re.findall(r"(block|cell|offset|bytes) (\d+)", line)}
            found[words["block"]] = (words.get("offset", (start + words["cell"]) * BLOCK),
                                     words.get("bytes", BLOCK))
    return found


def spoil(place, where):
    offset, length = where
    flip(place / "cache", 0, offset + length - 1)


def sectors(*blocks):
    return {8 * block + i for block in blocks for i in range(8)}


def journal(place):
    """The two places of each block of the journal that counts, oldest first."""
    (head,), (tail,), (size,), starts = (field(place, "cache", f"journal_{name}")
                                         for name in ("head", "tail", "blocks", "start"))
    return [[start + number % size for start in starts] for number in range(head, tail)]


def seal(path, block, data):
    """For a page of the map, or a block of its journal."""
    poke(path, block * BLOCK, crc32c(data[4:]).to_bytes(4, "little") + data[4:])


def test_rescue_agrees_with_the_module_after_any_crash(work):
    configs = "cache_back", "dax_back", "cache_back", "log_back", "dax_through", "cache_through"
    lacking = 0
    for seed, config in zip(range(48), itertools.cycle(configs)):
        place, members = make(work, "random", config, seed)
        lacking += bool(wrong_sectors(place))
        # A crash can tear one copy of a page or of a superblock, and nothing else.
        result = subprocess.run([CHECKED, "check", *members], cwd=place, capture_output=True,
                                text=True)
        report = re.sub(r"(superblock . is damaged|pages of the map have a damaged)", "torn",
                        result.stdout)
        assert "damaged" not in report and re.search(
            "No damage|no data is lost.*--repair", report + result.stderr), (seed, result)
        execute(place, [CHECKED, "rescue", *members, "--origin", "origin", "--yes"])
        assert config == "cache_through" or not wrong_sectors(place), (config, seed)
    assert lacking >= 24


def test_dump_shows_what_the_module_loads(work):
    for kind in KINDS:
        place, members = make(work, kind, "dax_back", "clean")
        facts = dict(line.split() for line in (place / "facts").read_text().splitlines())
        hybridctl(place, "dump", "cache", says="placement: +segments\ncache_compress: +" +
                  ("on" if kind == "compressed" else "off"))
        same(field(place, "cache", "cache_blocks"), [int(facts["cache_blocks"])])
        buffered = {int(block) for block in re.findall(
            r"version block (\d+) base frame", hybridctl(place, "dump", "nvram", "--entries"))}
        same(len(entries(place, "cell").keys() - buffered), int(facts["cache_used"]))
        same(len(entries(place, "cell .* dirty").keys() - buffered), int(facts["cache_dirty"]))
        same(execute(place, [CHECKED, "dump", "cache", "--entries"]),
             hybridctl(place, "dump", "cache", "--entries"))

        lifetime = field(place, "cache", "lifetime_written")
        assert lifetime[0] > sum(length for _, length in entries(place, "cell").values())
        rescue(place, members, "--yes")
        same(field(place, "cache", "lifetime_written"), lifetime)


def test_a_damaged_dirty_cell_is_listed_and_its_neighbours_saved(work):
    for kind in KINDS:
        place, members = make(work, kind, "dax_back", "clean")
        dirty = entries(place, "cell .* dirty")
        same([dirty[block][1] < BLOCK for block in (429, 430)], [False, kind == "compressed"])
        spoil(place, dirty[429])
        spoil(place, dirty[430])
        same(listed_sectors(hybridctl(place, "check", *members, code=7)), sectors(429, 430))
        rescue(place, members, "--yes", code=6, says="--force")
        rescue(place, members, "--yes", "--force", says="what is left")
        same(wrong_sectors(place), sectors(429, 430))


def test_a_last_commit_without_its_cells_does_not_count(work):
    for kind, block in itertools.product(KINDS, LAST_COMMIT[::3]):
        place, members = make(work, kind, "cache_back", "crashed")
        spoil(place, entries(place, "version .* cell")[block])
        hybridctl(place, "check", *members, says="cut the last commit short.*No damage")
        rescue(place, members, "--yes", says="the whole volume")
        same(wrong_sectors(place), sectors(*LAST_COMMIT))


def test_rot_in_an_older_placed_frame_loses_only_that_block(work):
    for kind, (state, block) in itertools.product(KINDS, (("crashed", 503), ("clean", 601))):
        place, members = make(work, kind, "cache_back", state)
        spoil(place, entries(place, "version .* cell")[block])
        same(listed_sectors(hybridctl(place, "check", *members, code=7)), sectors(block))
        rescue(place, members, "--yes", "--force", says="what is left")
        same(wrong_sectors(place), sectors(block))


def test_repair_restores_each_copy_of_the_journal(work):
    for copy in 0, 1:
        place, members = make(work, "compressed", "log_back", "crashed")
        blocks = journal(place)
        for places in blocks:
            flip(place / "cache", places[copy])
        hybridctl(place, "check", *members, code=7,
                  says=f"{len(blocks)} blocks of the map's journal.*--repair")
        hybridctl(place, "check", *members, "--repair", says="is repaired")
        for places in blocks:
            flip(place / "cache", places[1 - copy])
        module_verifies(place, "log_back")
        rescue(place, members, "--yes")
        same(wrong_sectors(place), set())


def test_a_lost_block_of_the_journal_needs_force(work):
    for how in "rot", "differ":
        place, members = make(work, "segments", "dax_back", "clean")
        spoil(place, entries(place, "cell .* clean")[0])
        first, second = journal(place)[-1]
        flip(place / "cache", first)
        if how == "rot":
            flip(place / "cache", second)
        else:
            seal(place / "cache", first, peek(place / "cache", first * BLOCK))
        before = contents(place)
        hybridctl(place, "check", *members, "--repair", code=7, says="no copy can mend")
        rescue(place, members, "--yes", code=6, says="any other sector")
        assert contents(place) == before


def test_blocks_beyond_the_tail_mean_nothing(work):
    place, members = make(work, "segments", "dax_back", "crashed")
    before = hybridctl(place, "dump", "cache", "--entries")
    (tail,), (size,) = (field(place, "cache", f"journal_{name}") for name in ("tail", "blocks"))
    block = peek(place / "cache", journal(place)[-1][0] * BLOCK)
    block[16:24] = tail.to_bytes(8, "little")
    block[40:52] = bytes(12)
    for start in field(place, "cache", "journal_start"):
        seal(place / "cache", start + tail % size, block)
    same(hybridctl(place, "dump", "cache", "--entries"), before)


def spoil_clean_copies(place):
    """Spoils some in each page of the map, and returns the entries that are left."""
    cells = entries(place, "cell")
    for block, where in list(entries(place, "cell .* clean").items())[::-40]:
        spoil(place, where)
        del cells[block]
    return cells


def test_repair_drops_damaged_clean_copies_for_good(work):
    for kind in KINDS:
        place, members = make(work, kind, "dax_back", "clean")
        left = spoil_clean_copies(place)
        kept = [field(place, "cache", name) for name in ("sequence", "lifetime_written")]
        flip(place / "cache", SUPERBLOCKS[0])
        hybridctl(place, "check", *members, "--repair", says="clean blocks are damaged.*repaired")
        hybridctl(place, "check", *members, says="No damage")
        same(entries(place, "cell"), left)
        same([field(place, "cache", name) for name in ("sequence", "lifetime_written")], kept)
        module_verifies(place, "dax_back")


def test_repair_brings_pages_into_use_in_order(work):
    for kind in KINDS:
        place, members = make(work, kind, "dax_back", "young")
        same(field(place, "cache", "map_pages_used"), [0])
        left = entries(place, "cell")
        spoil(place, left.pop(list(left)[-1]))
        hybridctl(place, "check", *members, "--repair", says="1 clean blocks are damaged")
        assert field(place, "cache", "map_pages_used")[0] > 1
        hybridctl(place, "check", *members, says="No damage")
        same(entries(place, "cell"), left)
        module_verifies(place, "dax_back")


def cut_repair_at_each_write(place, members):
    left = spoil_clean_copies(place)
    damaged = peek(place / "cache", 0, field(place, "cache", "data_start")[0] * BLOCK)
    for write, landed in itertools.product(range(100), (0, 512)):
        poke(place / "cache", 0, damaged)
        result = subprocess.run(
            [HYBRIDCTL, "check", *members, "--repair"], cwd=place, capture_output=True,
            env={"LD_PRELOAD": OUT / "tests/cut-write.so", "CUT_AT": str(write),
                 "CUT_BYTES": str(landed)})
        if result.returncode != 99:
            break
        assert left.items() <= entries(place, "cell").items()
        hybridctl(place, "check", *members, "--repair")
        same(entries(place, "cell"), left)
        module_verifies(place, "dax_back")
    assert result.returncode == 0 and write >= 8


def test_a_repair_survives_a_power_cut_at_each_write(work):
    cut_repair_at_each_write(*make(work, "compressed", "dax_back", "clean"))
    cut_repair_at_each_write(*make(work, "segments", "dax_back", "young"))


def test_a_repair_does_not_hide_a_page_that_lost_writes(work):
    place, members = make(work, "segments", "dax_back", "clean")
    spoil_clean_copies(place)
    for start in field(place, "cache", "map_start"):
        page = peek(place / "cache", start * BLOCK)
        page[16:24] = (int.from_bytes(page[16:24], "little") - 1).to_bytes(8, "little")
        seal(place / "cache", start, page)
    before = contents(place)
    hybridctl(place, "check", *members, "--repair", code=7, says="has lost writes")
    assert contents(place) == before


def test_a_page_that_is_newer_than_the_journal_is_damage(work):
    place, members = make(work, "segments", "dax_back", "clean")
    for start in field(place, "cache", "map_start"):
        page = peek(place / "cache", start * BLOCK)
        page[16:24] = (field(place, "cache", "journal_tail")[0] + 1).to_bytes(8, "little")
        seal(place / "cache", start, page)
    hybridctl(place, "check", *members, code=7, says="has lost writes")
    execute(place, [SIMULATOR, "verify", "dax_back"], code=1, says="map is damaged or stale")


def test_a_slot_that_changes_its_line_loses_the_old_one(work):
    for seed in range(200):
        place, _ = make(work, "random", "dax_back", seed)
        if field(place, "cache", "line_size") != [BLOCK] and journal(place):
            break
    line = field(place, "cache", "line_size")[0] // BLOCK
    places = journal(place)[-1]
    block = peek(place / "cache", places[0] * BLOCK)
    # Two changes: cell 1 is dirty with block 1, and then cell 0 with a block of the next line.
    block[4:8] = (2).to_bytes(4, "little")
    block[36:76] = b"".join(struct.pack("<IQII", cell, 3 << 60 | number, 0, 0)
                            for cell, number in ((1, 1), (0, line)))
    for number in places:
        seal(place / "cache", number, block)
    for start in field(place, "cache", "map_start"):
        page = peek(place / "cache", start * BLOCK)
        page[16:24] = bytes(8)
        seal(place / "cache", start, page)
    # That page has now lost writes, but it is listed all the same.
    output = subprocess.run([CHECKED, "dump", "cache", "--entries"], cwd=place,
                            capture_output=True, text=True).stdout
    same(re.findall(r"^cell [01] .*", output, re.M), [f"cell 0 block {line} dirty"])


def test_a_crafted_map_crashes_nothing(work):
    place, members = make(work, "compressed", "cache_back", "crashed")
    targets = [*journal(place), field(place, "cache", "map_start")]
    original = peek(place / "cache", 0, field(place, "cache", "data_start")[0] * BLOCK)
    dice, codes = random.Random(1), set()
    for _ in range(60):
        poke(place / "cache", 0, original)
        places = dice.choice(targets)
        block = peek(place / "cache", places[0] * BLOCK)
        for _ in range(dice.choice((1, 2, 20))):
            block[dice.randrange(4, dice.choice((120, BLOCK)))] = dice.choice((0, 1, 0x30, 0xff))
        for number in places:
            seal(place / "cache", number, block)
        result = subprocess.run([CHECKED, "check", *members, "--repair"], cwd=place,
                                capture_output=True, text=True)
        assert result.returncode in (0, 7), result.stderr
        codes.add(result.returncode)
    same(codes, {0, 7})
