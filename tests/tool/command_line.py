# SPDX-License-Identifier: GPL-2.0
"""Help, usage errors, the manual, completion and installation."""

import re

from support import HYBRIDCTL, OUT, TOP, execute, hybridctl, same

MANUAL = TOP / "Documentation/man"


def verbs(work):
    text = hybridctl(work, "--help").split("Examples")[0]
    return re.findall(r"^  ((?:pool )?[a-z]+)  ", text, re.M)


def test_the_manual_has_every_verb_option_setting_and_exit_code(work):
    manual = (MANUAL / "hybridctl.8").read_text().replace("\\-", "-")
    same(re.findall(r"^\.SS ((?:pool )?\w+)", manual, re.M), verbs(work))
    settings = re.findall(r"^  ([a-z_]+)=", hybridctl(work, "set", "--help"), re.M)
    assert len(settings) > 10
    for verb in verbs(work):
        text = hybridctl(work, *verb.split(), "--help", says=f"Example:\n  hybridctl {verb} ")
        for option in re.findall(r"^  .{4}--([a-z-]+)", text, re.M):
            assert f"--{option}" in manual or f" {option.replace('-', '_')} =" in manual, option
    for setting in settings:
        assert f" {setting} =" in manual, setting
    same(re.findall(r"^\.B (\d+)$", manual.split("EXIT STATUS")[1], re.M),
         ["0", "1", *re.findall(r"^  (\d+) ", hybridctl(work, "--help"), re.M)])


def test_the_man_pages_are_well_formed(work):
    execute(work, ["mandoc", "-Tlint", "-Wwarning", MANUAL / "hybridctl.8", MANUAL / "hybridtab.5"])


def test_abbreviations_of_the_first_release_keep_their_meaning(work):
    for option in "--wr", "--write", "--write=x":
        hybridctl(work, "create", "a", option, "x", code=2, says="write_policy")
    hybridctl(work, "create", "a", "--cach", "x", "--ca=y", code=2, says="--cache is given twice")
    hybridctl(work, "create", "a", "--write-b", "x", code=2, says="write_budget")
    for option, key in ("--s", "sequential_cutoff"), ("--com", "compress"):
        hybridctl(work, "create", "a", option, "x", code=2, says=f"^hybridctl: {key}")
    hybridctl(work, "create", "a", "--dr", code=2, says="give --origin")
    hybridctl(work, "create", "a", "--commi", "x", code=2, says="commit_age")


def test_bad_usage_names_the_cause(work):
    devices = "--origin /dev/null --cache /dev/null"
    for line, says in (
        ("", "verb is needed"), ("frobnicate", "no verb 'frobnicate'"),
        ("status", "usage: hybridctl status NAME"), ("status a b", "usage"),
        ("status a --force", "no option '--force'"), ("status a -z", "no option '-z'"),
        ("activate a --all", "usage"), ("activate --all --force", "one volume"),
        ("activate a --timeout soon", "whole number"), ("top -i 0", "from 1"),
        ("create a --cache /dev/null", "--origin"), ("create a --origin /dev/null", "--cache"),
        ("create a --origin", "needs a value"), (f"create a {devices} --cache x", "twice"),
        (f"create ../a {devices}", "cannot be a volume's name"),
        (f"create a {devices} --line_size 3k", "from 4.0 KiB to 64.0 KiB"),
        (f"create a {devices} --mode fast", r"writethrough\|writeback"),
        (f"create a {devices} --low-watermark 9 --high-watermark 8", "must be below"),
        (f"create a {devices} --placement here", r"segments\|fixed"),
        (f"create a {devices} --layout direct --placement segments", "give --placement fixed"),
        (f"create a {devices} --cache-compress on --layout direct", "give --layout associative"),
        (f"create a {devices} --cache-compress on --placement fixed", "give --placement segments"),
        (f"create a {devices} --cache-compress on --line-size 8k", "4k, or --cache-compress off"),
        ("set a write_budget=lots", "write_budget: 'lots' is not a size"),
        ("set a trim=maybe", r"on\|off"), ("set a compress=yes", r"off\|on\|auto"),
        ("set a dirty_age=soon", "dirty_age: 'soon' is not a time.* 5m"),
        ("set a commit_age=366d", "at most 365 days"), ("set a dirty_limit=101", "from 0 to 100"),
        ("set a clean_rate=5M/h", "clean_rate: '5M/h' is not a size"),
        (f"create a {devices} --streams on", r"buffered\|direct"), ("wait a", "usage"),
        ("attach a", "--cache DEV"), ("detach a", "--cache, --nvram"),
        ("set a admission", "KEY=VALUE"), ("set a colour=red", "no setting 'colour'"),
        ("set a high_watermark=101", "percentage"), ("remap a 0 8 8 16", "three numbers"),
        ("remap a 0 8 8 16 24 4", "range 2: '4' is no multiple"),
        ("list --reportformat xml", "basic or json"), ("list --units x", "no unit"),
        ("pool", r"pool create\|list"), ("pool grow a", r"pool create\|list"),
        ("pool create", "usage: hybridctl pool create POOL"), ("pool create p", "--from NAME"),
        ("pool create p --from a --cache x", "--from NAME does not go with --cache"),
        ("pool create p --from a --mode writeback", "change mode afterwards"),
        ("pool create a --from a", "choose another"), ("pool create p/q --from a", "name"),
        ("pool remove p --origin x", "'pool remove' has no option"),
        (f"create a {devices} --pool p", "--pool POOL does not go with --cache"),
        (f"create a {devices} --min-share 5", "min_share is only for a volume in a pool"),
        ("create a --origin x --pool p --line-size 8k", "line_size belongs to the whole pool"),
        ("create a --origin x --pool p --min-share 9 --max-share 8", "must not be above"),
        ("set a min_share=81", "from 0 to 80"), ("set a atomic_bytes=x", "not a size"),
        ("detach a --pool --cache", "or else --pool"), ("detach a --pool --erase", "stay in use"),
        ("rename a", "usage: hybridctl rename NAME NEW"), ("rename a a", "is the old one"),
        ("rename a ../b", "cannot be a volume's name"), ("rename UUID=x b", "has no UUID"),
        (f"create a {devices} --partitions maybe", r"auto\|on\|off"), ("scan a", "usage"),
        ("scrub", "usage"), ("scrub a --origin /dev/sdb", "usage"), ("snapshot a", "usage"),
        ("drain", "usage"), ("drain a --all", "usage"),
        ("warm a", "--range START:LENGTH or --metadata"), ("evict", "usage"),
        ("pin a --range 1G", "START:LENGTH"), ("pin a --range 8:0", "LENGTH is not 0"),
        ("pin a --range 0:8 --range 1:x", "not '1:x'"), ("pin a --range=-8:8", "START:LENGTH"),
        (f"evict a --range {2 ** 55}:8", "START:LENGTH"), ("warm a x --rate 20", "at least 4K"),
        ("pin a x --refresh", "only one of"), ("pin a --list --refresh", "only one of"),
        ("pin --all", "only with --refresh"), ("pin a --all --refresh", "in place of NAME"),
        ("unpin a x --all", "does not go with"), ("unpin --all", "usage"),
        ("dump /dev/null", "not a block device"),
    ):
        same(hybridctl(work, *line.split(), code=2, says=f"^hybridctl: .*{says}"), "")


def complete(work, *words):
    script = '. "$1"; shift; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _hybridctl "$1"; ' \
             'echo "${COMPREPLY[*]}"'
    return execute(work, ["bash", "-c", script, "bash", TOP / "userspace/hybridctl/completion.bash",
                          HYBRIDCTL, *words]).split()


def test_completion(work):
    (work / "image").touch()
    same(complete(work, ""), list(dict.fromkeys(verb.split()[0] for verb in verbs(work))))
    same(complete(work, "pool", ""), ["list", "status", "create", "remove"])
    same(complete(work, "pool", "create", "fast", "--fr"), ["--from"])
    same(complete(work, "pool", "create", "fast", "--mode", "writeb"), ["writeback"])
    same(complete(work, "de"), ["deactivate", "detach"])
    same(complete(work, "remove", "data", "--"), ["--erase", "--force", "--yes", "--help"])
    same(complete(work, "create", "data", "--mode", ""), ["writethrough", "writeback"])
    same(complete(work, "create", "data", "--origin", "./im"), ["./image"])
    same(complete(work, "detach", "data", "--cache", "--e"), ["--erase"])
    same(complete(work, "set", "data", "adm"), ["admission="])
    same(complete(work, "set", "data", "admission", "=", "m"), ["metadata"])
    same(complete(work, "create", "data", "--placement", ""), ["segments", "fixed"])
    same(complete(work, "attach", "data", "--cache-"), ["--cache-compress"])
    same(complete(work, "set", "data", "write_"), ["write_policy=", "write_budget="])
    same(complete(work, "set", "data", "pl"), [])
    same(complete(work, "set", "data", "compress", "="), ["off", "on", "auto"])
    same(complete(work, "set", "data", "dirty_"), ["dirty_age=", "dirty_limit="])
    same(complete(work, "set", "data", "dirty_age", "=", "n"), ["never"])
    same(complete(work, "create", "data", "--streams", ""), ["buffered", "direct"])
    same(complete(work, "pin", "data", "im"), ["image"])
    same(complete(work, "pin", "data", "--r"), ["--range", "--refresh"])
    same(complete(work, "set", "data", "partitions", "=", "o"), ["on", "off"])
    same(complete(work, "check", "./im"), ["./image"])


def test_install_honours_its_directories(work):
    # The prefix is the default, since another would compile anew what other suites are using.
    execute(work, ["make", "-s", "-C", TOP / "userspace", f"O={OUT}", f"DESTDIR={work}/a b",
                   "SBINDIR=/opt/sbin", "DATADIR=/opt/share", "install-hybridctl"])
    same(sorted(str(path.relative_to(work / "a b/opt")) for path in work.rglob("*")
                if path.is_file()),
         ["sbin/hybridctl", "share/bash-completion/completions/hybridctl",
          "share/man/man5/hybridtab.5", "share/man/man8/hybridctl.8"])
    execute(work, [work / "a b/opt/sbin/hybridctl", "--version"], says=r"^hybridctl \d")
