# SPDX-License-Identifier: GPL-2.0
"""Where each piece of advice begins and ends."""

from support import OUT, execute, same

DAY, GIB = 86400, 1 << 30


def advice(work, figures, pool=None):
    lines = [" ".join(f"{key}={value}" for key, value in status.items() if value is not None)
             for status in (figures, pool) if status]
    return execute(work, [OUT / "tests/advise", *lines])


def only_at(work, figures, kind, says, *changes):
    """The figures just suffice for the hint, and each of the changes takes it away."""
    (line,) = advice(work, figures).splitlines()
    assert line.startswith(f"{kind}: ") and all(words in line for words in says), line
    for change in changes:
        same((change, advice(work, figures | change)), (change, ""))


SMALL = dict(cache_blocks=10000, cache_used=6000, repeat_misses=6000, read_misses=20000,
             read_hits=99000, buffer_hits=1000)


def test_a_small_cache_takes_repeated_misses(work):
    only_at(work, SMALL, "small_cache", ["5% of the reads", "'hybridctl resize v'"],
            dict(cache_used=5999), dict(cache_used=6001), dict(buffer_hits=1001),
            dict(repeat_misses=None),
            dict(cache_blocks=4095, cache_used=4095, repeat_misses=4095, read_hits=0),
            # A long scan, of which one miss in 64 seems to be repeated.
            dict(read_misses=64 * 10**6, repeat_misses=10**6))
    assert "write_budget" in advice(work, SMALL | dict(write_budget=1))


def test_in_a_pool_the_share_or_the_pool_is_too_small(work):
    volume = SMALL | dict(volume_id=0, cache_used=1800, max_share=20)
    empty, full = (dict(cache_blocks=10000, cache_used=used) for used in (1800, 9000))
    for pool in empty, full:
        assert "'hybridctl set v max_share=100'" in advice(work, volume, pool)
    same(advice(work, volume | dict(max_share=21), empty), "")
    assert "'hybridctl resize p'" in advice(work, volume | dict(max_share=21), full)


WORN = dict(counted_since=500, now=500 + DAY, drive_bytes=1000 * GIB,
            cache_blocks=100 * GIB // 4096, cache_written=401 * GIB)


def test_wear_is_judged_over_a_day_and_against_the_whole_drive(work):
    only_at(work, WORN, "wear", ["301.0 GiB a day", "rating of 0.3", "v write_budget=307200M'"],
            dict(cache_written=400 * GIB), dict(cache_written=GIB), dict(now=499 + DAY),
            dict(now=500 + 2 * DAY), dict(now=0), dict(counted_since=None), dict(drive_bytes=0),
            dict(write_budget=500 * GIB))


def test_a_budget_stands_for_the_rating(work):
    only_at(work, WORN | dict(write_budget=200 * GIB, cache_written=351 * GIB), "wear",
            ["although write_budget is 200.0 GiB", "--nvram"], dict(cache_written=350 * GIB))


def test_slow_spells_must_be_long_and_frequent(work):
    only_at(work, dict(counted_since=0, now=6000, cache_slow_ms=60000), "slow_cache",
            ["for 1 min of the last 1 h 40 min", "attach v --cache DEV --replace"],
            dict(now=6001), dict(now=100, cache_slow_ms=59999))


def test_a_cache_that_reads_more_slowly_than_flash_below_it(work):
    slow = dict(read_hits=1000, cache_reads=1000, cache_read_sectors=8000, cache_read_ms=2000,
                origin_reads=1000, origin_read_sectors=8000, origin_read_ms=500)
    only_at(work, slow, "slow_cache", ["0.5 ms there, and 2.0 ms", "detach v --cache"],
            dict(rotational=1), dict(read_hits=999), dict(cache_reads=999),
            dict(origin_reads=999, origin_read_ms=1), dict(cache_read_ms=1999, origin_read_ms=1),
            dict(origin_read_ms=501, origin_read_sectors=10**6), dict(cache_read_sectors=8001))


def test_streams_that_the_origin_would_take_faster(work):
    streams = dict(streams="buffered", buffer_medium="log")
    for device, busy in ("volume", 1), ("origin", 4000), ("buffer", 5000):
        streams |= {f"{device}_written_sectors": GIB // 512, f"{device}_requests": GIB >> 16,
                    f"{device}_busy_ms": busy}
    only_at(work, streams, "slow_streams", ["256.0 MiB/s against", "set v streams=direct"],
            dict(origin_busy_ms=4001), dict(origin_busy_ms=0), dict(streams="direct"),
            dict(buffer_medium="dax"), dict(sequential_cutoff=0),
            *({f"{device}_reads": 1} for device in ("volume", "origin", "buffer")),
            dict(volume_written_sectors=GIB // 512 - 1, volume_requests=1))


def test_alignment_is_to_4_kib(work):
    only_at(work, dict(start=63), "misaligned", ["/dev/mapper/v1", "sector 63", "sfdisk"],
            dict(start=8), dict(start=2048))
