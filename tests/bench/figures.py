#!/usr/bin/python3 -B
# SPDX-License-Identifier: GPL-2.0
"""From raw counters to the manual's tables, and when a kept cell still serves."""

import json
import shutil
import subprocess
import sys
import tempfile
import traceback
from pathlib import Path

TOP = Path(__file__).resolve().parent.parent.parent
sys.path.append(str(TOP / "tools/bench"))

import catalog  # noqa: E402
import pages  # noqa: E402
import pools  # noqa: E402
import report  # noqa: E402
import results  # noqa: E402

KEY = catalog.Key("server", "overload", "hybrid", "latest")


def cell(stack, rate, kernel="latest", row="sqlite"):
    return results.Cell(catalog.Key("nas", row, stack, kernel), "", "", "",
                        results.Load(2 * rate, 2000000000), None, None, None, {}, {}, {})


def fio_job(reads, writes, ms, *worst):
    kinds = [{"lat_ns": {"max": ns, "percentile": {"99.000000": ns // 10}}} for ns in worst]
    return {"read": {"total_ios": reads, "runtime": ms * bool(reads), **kinds[0]},
            "write": {"total_ios": writes, "runtime": ms * bool(writes), **kinds[1]},
            "sync": kinds[2]}


def parsed(scratch, dirty):
    jobs = [fio_job(100, 400, 250, 30, 20, 19000), fio_job(5, 0, 250, 70, 0, 0)]
    files = {"fio.json": "a warning\n" + json.dumps({"jobs": jobs}), "kernel": "7.3\n",
             "before": "origin written_bytes=1\norigin written_bytes=2\nssd flash_bytes=10\n",
             "after": "origin written_bytes=11\norigin written_bytes=22\n"
                      f"ssd flash_bytes=50 mapped_bytes=9\n{dirty}",
             "drained": "drain ns=77\norigin written_bytes=111\norigin written_bytes=222\n"
                        "ssd flash_bytes=55\n"}
    for name, text in files.items():
        (scratch / name).write_text(text)
    return results.parse(scratch, KEY, "abc", "def")


def test_a_stalled_sync_is_the_worst_latency(scratch):
    got = parsed(scratch, "left dirty_bytes=0\n")
    assert (got.rate, got.load.p99_ns, got.load.worst_ns) == (2000, 1900, 19000)
    assert (got.beside.rate, got.beside.worst_ns) == (20, 70)


def test_disks_and_layers_add_up_and_the_drain_counts(scratch):
    got = parsed(scratch, "left dirty_bytes=5\nleft dirty_bytes=7\n")
    assert (got.dirty_bytes, got.drain_ns) == (12, 77)
    assert (got.during["origin.written_bytes"], got.total("origin.written_bytes")) == (30, 330)
    assert report.flash_bytes(got) == 45


def test_dirty_data_that_is_not_told_is_what_the_drain_wrote(scratch):
    assert parsed(scratch, "left dirty_bytes=-1\n").dirty_bytes == 300


def test_a_cell_reads_back_as_it_was(scratch):
    first, second = parsed(scratch, "left dirty_bytes=0\n"), cell("bare", 1)
    for one in (cell("bare", 9), first, second):
        results.add(scratch / "file", one)
    assert results.read(scratch / "file") == {first.key: first, second.key: second}


def test_a_peer_is_taken_at_its_best_setting(scratch):
    cells = [cell("hybrid", 1000), cell("hybrid,compress=off", 5000), cell("bare", 50),
             cell("dm-cache,chunk=32", 100), cell("dm-cache,chunk=512", 400), cell("bcache", 200)]
    assert report.contest(cells) == (2.5, cells[4])
    assert "chunk=512" in report.figures(cells) and "chunk=32" not in report.figures(cells)


def test_a_peer_meets_ours_on_its_own_kernel(scratch):
    cells = [cell("hybrid", 100), cell("bcache", 80), cell("writeboost", 125, "6.1")]
    assert report.contest(cells) == (0.8, cells[2])
    assert report.contest([*cells, cell("hybrid", 250, "6.1")]) == (1.25, cells[1])


def test_a_pool_meets_partitions_and_the_best_of_bcache(scratch):
    cells = [cell(stack, rate, row="moving-mixed") for stack, rate in (
        ("hybrid", 200), ("bcache-set,cutoff=0", 100), ("bcache-set,gc=3", 400),
        ("hybrid-pool", 300))]
    lines = pools.shared([*cells, cell("hybrid-pool", 7, row="moving-read")]).splitlines()
    assert [line.replace("|", "").split() for line in lines[2:]] == [
        ["moving-mixed", "300", "200", "400", "1.50", "0.75"]]
    assert report.contest(cells) == (0.75, cells[2])


def test_a_change_costs_only_the_cells_that_it_can_reach(scratch):
    for name in ("tools/bench", "tools/timed-disk", "dm-hybrid", "include"):
        shutil.copytree(TOP / name, scratch / name)
    program = ("from catalog import *; import inputs\n"
               "for row in 'sqlite', 'hit-read':\n"
               "  for stack in 'hybrid', 'bcache':\n"
               "    key = key_of(NAS, ROWS[row], stack)\n"
               "    print(f'{row}@{stack}', inputs.digest(NAS, ROWS[row], key))")

    def digests():
        return set(subprocess.check_output([sys.executable, "-B", "-c", program], text=True,
                                           cwd=scratch / "tools/bench").splitlines())

    def cost_of(name, old, new):
        before, text = digests(), (scratch / name).read_text()
        assert old in text
        (scratch / name).write_text(text.replace(old, new, 1))
        return sorted(line.split()[0] for line in before - digests())

    assert cost_of("dm-hybrid/dm/target.c", "/*", "/* more\n") == []
    assert cost_of("tools/bench/cell/stacks.sh", "\n# ", "\n# more ") == []
    assert cost_of("dm-hybrid/dm/target.c", "return 0", "return 1") == ["hit-read@hybrid",
                                                                        "sqlite@hybrid"]
    assert cost_of("tools/bench/cell/stacks.sh", "[percent]", "[share]") == ["hit-read@bcache",
                                                                             "sqlite@bcache"]
    assert cost_of("tools/bench/cell/loads.sh", "sleep 60", "sleep 9") == ["hit-read@bcache",
                                                                           "hit-read@hybrid"]
    assert cost_of("tools/bench/cell/dbload.c", "1000", "99") == ["sqlite@bcache", "sqlite@hybrid"]
    assert len(cost_of("tools/timed-disk/hdd.c", "7200", "5400")) == 4


def test_the_manual_shows_the_kept_results(scratch):
    for path, text in pages.render(results.read(pages.RESULTS)).items():
        assert path.read_text() == text, f"{path}: run tools/bench/run --measure none --publish"


def test_the_manual_has_every_peer_in_every_row(scratch):
    cells = results.read(pages.RESULTS)
    rows = [*pages.compared_rows(cells), *sum(catalog.GROUPS.values(), ())]
    assert [key for key in pages.keys_in(rows, catalog.MACHINES.values())
            if key not in cells] == []


def main():
    status = 0
    for name, test in list(globals().items()):
        if not name.startswith("test_"):
            continue
        try:
            with tempfile.TemporaryDirectory() as scratch:
                test(Path(scratch))
            print("ok", name[5:])
        except Exception:
            traceback.print_exc()
            print("not ok", name[5:])
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
