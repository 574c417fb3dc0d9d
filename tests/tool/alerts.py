# SPDX-License-Identifier: GPL-2.0
"""The alert rules and the dashboard. tests/vm/ctl_watch.sh checks that their metrics exist."""

import json
import re
import subprocess

from support import TOP, execute, same

RULES = TOP / "userspace/monitoring/alerts.yml"
DASHBOARD = TOP / "userspace/monitoring/dashboard.json"
BAD, GOOD = 'volume="bad"', 'volume="good"'


def state(prefix, label, name):
    return {f'{prefix}state{{{label}="bad",state="{name}"}}': "1x120",
            f'{prefix}state{{{label}="good",state="{name}"}}': "0x120",
            f'{prefix}state{{{label}="good",state="ok"}}': "1x120"}


def gauge(name, bad="1x120", good="0x120"):
    return {f"{name}{{{BAD}}}": bad, f"{name}{{{GOOD}}}": good}


# Each alert's series, a sample a minute, and all that it fires for after two hours.
CASES = {
    "VolumeFailed": (state("", "volume", "failed"), [f'{BAD},state="failed"']),
    "PoolFailed": (state("pool_", "pool", "failed"), ['pool="bad",state="failed"']),
    "VolumeDegraded": (state("", "volume", "degraded")
                       | {'state{volume="brief",state="degraded"}': "0x117 1x3"},
                       [f'{BAD},state="degraded"']),
    "PoolDegraded": (state("pool_", "pool", "degraded"), ['pool="bad",state="degraded"']),
    "DataLost": (gauge("lost_bytes"), [BAD]),
    "DataStuck": (gauge("stuck_bytes"), [BAD]),
    "DirtyDataWaiting": (state("", "volume", "inactive")
                         | {f'dirty_bytes{{{volume},tier="{tier}"}}': "1x120"
                            for volume in (BAD, GOOD) for tier in ("cache", "buffer")}, [BAD]),
    "DirtyDataOverdue": (gauge("dirty_seconds", "661x120", "660x120")
                         | gauge("dirty_age_seconds", "300x120", "300x120")
                         | {'dirty_seconds{volume="sleeps"}': "9999x120",
                            'dirty_age_seconds{volume="sleeps"}': "0x120"}, [BAD]),
    "DeviceErrors": (gauge("checksum_errors_total", "0x100 1x20", "0x10 5x110")
                     | {'pool_io_errors_total{pool="bad"}': "0+1x120"}, [BAD, 'pool="bad"']),
    "ScrubFoundDamage": (gauge("scrub_unrepaired_blocks"), [BAD]),
    "ScrubFoundRot": (gauge("scrub_rotted_blocks"), [BAD]),
    "ScrubRepaired": (gauge("scrub_repaired_blocks"), [BAD]),
    "OverWriteBudget": (gauge("cache_lifetime_written_bytes_total", "0+100x120", "0+100x120")
                        | gauge("write_budget_bytes", "1000x120", "0x120")
                        | {'cache_lifetime_written_bytes_total{volume="pooled"}': "0+100x120",
                           'write_budget_bytes{volume="pooled"}': "1000x120",
                           'volume_info{volume="pooled",pool="bad"}': "1x120",
                           'pool_cache_lifetime_written_bytes_total{pool="bad"}': "0+100x120",
                           'pool_write_budget_bytes{pool="bad"}': "1000x120"},
                        [BAD, 'pool="bad"']),
    "SnapshotStale": ({'snapshot_timestamp_seconds{instance="bad"}': "0+60x100 6000x20",
                       'snapshot_timestamp_seconds{instance="good"}': "0+60x120"},
                      ['instance="bad"']),
}


def promtool(work, *words):
    program = subprocess.check_output([TOP / "tests/tool/promtool"], text=True).strip()
    execute(work, [program, *words])


def test_each_alert_fires_for_its_cause_alone(work):
    same(re.findall(r"alert: Hybrid(\w+)", RULES.read_text()), list(CASES))
    promtool(work, "check", "rules", RULES)
    tests = [{
        "name": name, "interval": "1m",
        "input_series": [{"series": f"dm_hybrid_{metric}", "values": values}
                         for metric, values in series.items()],
        "promql_expr_test": [{
            "expr": 'sum without (alertstate, severity) (ALERTS{alertstate="firing"})',
            "eval_time": "2h",
            "exp_samples": [{"labels": f'{{alertname="Hybrid{name}",{labels}}}', "value": 1}
                            for labels in firing]}],
    } for name, (series, firing) in CASES.items()]
    (work / "tests.yml").write_text(json.dumps({"rule_files": [str(RULES)], "tests": tests}))
    promtool(work, "test", "rules", "tests.yml")


def series_of(metric):
    """As a host with a lone volume and a pooled one has them."""
    name = metric.removeprefix("dm_hybrid_")
    if name.startswith("snapshot_"):
        owners = [""]
    elif name.startswith("pool_"):
        owners = [',pool="p"']
    elif name == "volume_info":
        owners = [',volume="a",pool="p"']
    else:
        owners = [',volume="a"', ',volume="v"']
    kinds = [""]
    if re.fullmatch("(pool_)?(read_bytes_total|written_bytes_total|(capacity|dirty)_bytes)", name):
        kinds = [',tier="cache"', ',tier="origin"']
    return [{"series": f'{metric}{{instance="host"{owner}{kind}}}',
             "values": "0+1x10" if name.endswith("_total") else "1x10"}
            for owner in owners for kind in kinds]


def test_each_query_of_the_dashboard_finds_data(work):
    panels = json.loads(DASHBOARD.read_text())["panels"]
    same(len({panel["id"] for panel in panels}), len(panels))
    queries = [re.sub(r"\$(instance|volume)", ".*", target["expr"])
               for panel in panels for target in panel["targets"]]
    assert len(queries) > len(panels)
    metrics = set(re.findall(r"dm_hybrid_\w+", " ".join(queries)))
    test = {
        "interval": "1m", "input_series": [one for metric in metrics for one in series_of(metric)],
        "promql_expr_test": [{"expr": f"group({query})", "eval_time": "10m",
                              "exp_samples": [{"labels": "{}", "value": 1}]} for query in queries],
    }
    (work / "tests.yml").write_text(json.dumps({"tests": [test]}))
    promtool(work, "test", "rules", "tests.yml")
