# SPDX-License-Identifier: GPL-2.0
"""Sizes, times and hybridtab."""

import uuid
from pathlib import Path

from support import HYBRIDCTL, OUT, execute, same

PARSE = OUT / "tests/parse"
UUID = "3f2a0c1e-7b55-4d0a-9e63-5a1c8d2f4b70"
DATA = (f"data {UUID} WWID=naa.5000c5 "
        "cache=9f3c0a1b22d4e6f7,mode=writeback,sequential_cutoff=1048576")
HOME = "home 8c1d0b6a-52e4-4f3b-a1c7-90d2e3f4a5b6 /dev/my%20disk nvram=00000000000000a1,noauto"
TAB = f"{DATA}\n{HOME}\n"
POOL = f"fast {UUID} pool cache=9f3c0a1b22d4e6f7,mode=writeback,trim=off"
POOLED = (f"data {UUID} WWID=naa.5000c5 pool={UUID},seat=00000000000000b2,"
          "min_share=10,max_share=50,atomic_bytes=1048576")


def parse(work, content, verb="tab", *words, **expectations):
    (work / "tab").write_bytes(content.encode() if isinstance(content, str) else content)
    return execute(work, [PARSE, verb, "tab", *words], **expectations)


def test_sizes(work):
    sizes = {"0": 0, "4096": 4096, "512M": 512 << 20, "4g": 4 << 30, "1.5GiB": 3 << 29,
             "8s": 4096, "2 TB": 2 << 40, "64kib": 65536, "010k": 10240, "7B": 7, "0.1k": 102,
             "15.999999999999999999999999E": 2**64 - 1, str(2**64 - 1): 2**64 - 1}
    same(execute(work, [PARSE, "size", *sizes]).split(), [str(n) for n in sizes.values()])


def test_what_is_no_size_is_named(work):
    texts = ["", "M", "-1", "+1", "1.5", "1,5G", "1.G", ".5G", "0x10", "1e3", "4Gi", "4GG", "4 ",
             "16E", str(2**64)]
    for text, line in zip(texts, execute(work, [PARSE, "size", *texts]).splitlines(), strict=True):
        assert line.startswith(f"'{text}' is "), line


def test_times(work: Path) -> None:
    times = {"0": "0 = 0 s", "never": "0 = 0 s", "Never": "0 = 0 s", "300": "300 = 5 min",
             "90s": "90 = 1 min 30 s", "5m": "300 = 5 min", "5 Min": "300 = 5 min",
             "2h": "7200 = 2 h", "1.5h": "5400 = 1 h 30 min", "1h30m": "5400 = 1 h 30 min",
             "1 h 30 min": "5400 = 1 h 30 min", "0.05m": "3 = 3 s", "1d": "86400 = 1 d",
             "2days": "172800 = 2 d", "1w1d1s": "691201 = 1 w 1 d", "010s": "10 = 10 s"}
    same(execute(work, [PARSE, "time", *times]).splitlines(), list(times.values()))


def test_what_is_no_time_is_named(work: Path) -> None:
    texts = ["", "m", "-1", "1.5", "0.5s", "500ms", "1,5h", "1.h", ".5h", "1h30", "5m ", "1:30",
             "1mo", "5G", "forever", str(2**64), f"{2**60}h", f"{2**63}s{2**63}s"]
    for text, line in zip(texts, execute(work, [PARSE, "time", *texts]).splitlines(), strict=True):
        assert line.startswith(f"'{text}' is not a time"), line


def test_hybridtab_has_the_keys_for_cleaning(work: Path) -> None:
    line = HOME.replace("noauto", "{}") + "\n"
    for given, stored in (
        ("Dirty-Age=2H", "dirty_age=7200"), ("dirty_age=never", "dirty_age=0"),
        ('commit_age="365d"', "commit_age=31536000"), ("dirty_limit=50%", "dirty_limit=50"),
        ("clean_rate=20M", f"clean_rate={20 << 20}"), ("clean_rate=1MB/s", "clean_rate=1048576"),
        ("streams=Direct", "streams=direct"),
    ):
        same(parse(work, line.format(given)), line.format(stored))
    # A space must not turn five minutes into five seconds.
    parse(work, line.format("dirty_age=5 min"), says="^line 1: 'min' is not KEY=VALUE")


def test_hybridtab_as_people_save_it(work):
    for content in (
        TAB, TAB.rstrip(), TAB.replace("\n", "\r\n"), TAB.replace("\n", "\r"),
        TAB.encode("utf-8-sig"), ("# é€\n" + TAB).encode("utf-16"),
        ("\ufeff" + TAB).encode("utf-16-be"), b"# caf\xe9\n" + TAB.encode(),
        TAB.replace(" ", "\t"), TAB.replace(" ", "\u00a0"), TAB.replace(",", ", "),
        f"\n  # disks\n\n  {DATA}  # the big one\n\t{HOME}\t\n\n",
        TAB.replace(UUID, UUID.upper()), TAB.replace(UUID, f'UUID="{UUID}"'),
        TAB.replace("WWID=naa.5000c5", 'wwid="naa.5000c5"'),
        TAB.replace("cache=9f3c", "Cache=9F3C").replace("mode=writeback", "MODE=WriteBack"),
        TAB.replace("sequential_cutoff=1048576", "sequential-cutoff=1M"),
    ):
        same(parse(work, content), TAB)


def test_hybridtab_has_the_keys_for_flash(work):
    for given, stored in (
        ("Write-Budget=1.5T", f"write_budget={3 << 39}"), ("write_budget=0", "write_budget=0"),
        ("trim=OFF", "trim=off"), ("Placement=Fixed", "placement=fixed"),
        ("cache-compress=On", "cache_compress=on"), ("compress=ON", "compress=on"),
        ("compress=off", "compress=off"), ("compress=Auto", "compress=auto"),
        # The cache's superblock overrides these, so a conflict must not stop a boot.
        ("layout=direct,cache_compress=on", "layout=direct,cache_compress=on"),
    ):
        line = HOME.replace("noauto", "{}") + "\n"
        same(parse(work, line.format(given)), line.format(stored))


def test_the_initramfs_gets_the_lines_as_they_are_understood(work):
    text = TAB.replace(",", ", ").replace("noauto", "colour=red")
    (work / "tab").write_bytes(text.encode("utf-16"))
    same(execute(work, ["env", "HYBRIDTAB=tab", HYBRIDCTL, "tab"], says="tab:2: .*colour"),
         TAB.replace("nvram=00000000000000a1,", ""))


def test_a_bad_line_is_named_and_stops_no_other(work):
    for old, new, cause in (
        ("data", "da/ta", "name"), ("data", "d" * 128, "at most 127"),
        (UUID, UUID[:-1], "not a UUID"), ("WWID=", "UUID=", "neither a path"),
        ("naa.", "naä.", "%C3"), ("=9f3c", "=9f3", "16-digit"), ("mode=", "mood=", "no setting"),
        ("writeback", "fast", "writethrough|writeback"), ("=1048576", "=1x", "not a size"),
        ("mode=writeback", "low_watermark=50,high_watermark=40", "must be below"),
        ("mode=writeback", "line_size=12k", "power of two"),
        ("mode=writeback", "cache=0000000000000001", "twice"),
        (" cache=", " #cache=", "four fields"), (",mode", "\0,mode", "NUL"),
        (",mode", "," * 3000 + "mode", "at most 2047"),
    ):
        first, second = parse(work, "# one\r\n" + TAB.replace(old, new, 1)).splitlines()
        assert first.startswith("line 2: ") and cause in first, first
        same(second, HOME)


def test_a_pool_and_its_volumes(work):
    other = "slow 8c1d0b6a-52e4-4f3b-a1c7-90d2e3f4a5b6 pool defaults"
    tab = f"{POOLED}\n{POOL}\n{other}\n"
    for content in (tab, tab.replace(" pool ", " Pool "), tab.replace("=1048576", "=1M"),
                    tab.replace(f"pool={UUID}", f'POOL="{UUID.upper()}"')):
        same(parse(work, content), tab)
    parse(work, f"{POOL}\n{POOL.replace('fast', 'twin')}", says="line 2: .* same UUID")
    parse(work, f"{POOL}\n{POOLED.replace('data', 'fast')}", says="line 2: .* same name")


def test_the_initramfs_does_not_get_a_pool_without_its_members(work):
    (work / "tab").write_text(f"{POOL},colour=red\n{POOLED}\n")
    same(execute(work, ["env", "HYBRIDTAB=tab", HYBRIDCTL, "tab"], says="tab:1: .*colour"),
         f"{POOLED}\n")


def test_a_line_is_of_one_kind(work):
    for line, cause in (
        (POOLED.replace(f"pool={UUID}", "pool=fast"), "'fast' is not a UUID"),
        (f"{POOLED},pool={UUID}", "pool= is given twice"),
        (f"{POOLED},cache=0000000000000001", "go on the pool's line"),
        (f"{POOLED},trim=off", "trim belongs to the whole pool"),
        (POOLED.replace("=50", "=5"), "must not be above max_share"),
        (f"{POOL},pool={UUID}", "a pool cannot be in a pool"),
        (f"{DATA},seat=0000000000000001", "goes with pool="),
        (f"{DATA},max_share=5", "only for a volume in a pool"),
    ):
        assert cause in parse(work, line), line


def test_an_edit_tells_a_pool_from_the_volume_with_its_uuid(work):
    changed = POOL.replace("off", "on")
    same(parse(work, f"{POOL}\n{POOLED}\n", "edit", UUID), f"{POOL}\n")
    same(parse(work, f"{POOLED}\n{POOL}\n", "edit", UUID, changed), f"{POOLED}\n{changed}\n")
    same(parse(work, f"{POOL}\n", "edit", UUID, POOLED), f"{POOL}\n{POOLED}\n")


def test_a_repeat_is_refused(work):
    for field, name in enumerate(("name", "UUID", "origin")):
        fields = HOME.split()
        fields[field] = DATA.split()[field]
        same(parse(work, f"{DATA}\n{' '.join(fields)}"),
             f"{DATA}\nline 2: line 1 has the same {name}\n")


def test_limits_of_hybridtab(work):
    lines = [f"v{n} {uuid.UUID(int=n)} /dev/d{n} defaults\n" for n in range(1025)]
    same(parse(work, "".join(lines[:-1])), "".join(lines[:-1]))
    parse(work, "".join(lines), code=1, says="more than 1024 volumes")
    parse(work, "".join(lines[:-1]), "edit", UUID, DATA, code=1, says="more than 1024 volumes")
    same(parse(work, "#" * 2**20), "")
    parse(work, "#" * (2**20 + 1), code=1, says="larger than 1.0 MiB")


def test_an_edit_keeps_all_else(work):
    changed = DATA.replace("writeback", "writethrough")
    around = "# mine\r\nbad line\r\n{}" + HOME.replace(" ", "\t")
    before = around.format(f"  {DATA} # big\r\n")
    same(parse(work, before, "edit", UUID, changed), before.replace(DATA, changed))
    same(parse(work, before, "edit", UUID), around.format(""))
    same(parse(work, HOME, "edit", UUID, DATA), f"{HOME}\n{DATA}\n")
    same(parse(work, parse(work, "", "edit", UUID, DATA)), f"{DATA}\n")
