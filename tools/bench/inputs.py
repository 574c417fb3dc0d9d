# SPDX-License-Identifier: GPL-2.0
"""What a cell is made from: its settings, and the code that they run.

A kept cell serves for as long as the digest of these is the same, so a commit costs
only the cells that it can change.  Comments and layout do not count.
"""

import hashlib
import os
import re
import subprocess
from functools import cache
from pathlib import Path

from catalog import STACKS, Key, Machine, Row, is_ours

HERE = Path(__file__).resolve().parent
TOP = HERE.parent.parent
OUT = Path(os.environ.get("O") or TOP / "build").resolve()
SCRIPTS = HERE / "cell"

# The superblocks of md and of bcache lie within this.
KEPT_MIB = 8

MODELS = "tools/timed-disk/*.[ch]"
MODULE = ("dm-hybrid/**/*.[ch]", "include/dm-*.h")
PROGRAMS = {"dbload": ("tools/bench/cell/dbload.c", "tools/bench/cell/figures.c"),
            "fileload": ("tools/bench/cell/fileload.c", "tools/bench/cell/figures.c"),
            "fill-map": ("tools/bench/cell/fill-map.c",)}
VFS = ("userspace/sqlite/*.[ch]", "userspace/libhybrid/*.[ch]",
       *(f"userspace/common/{name}.[ch]" for name in ("error", "mapper", "words")))

FUNCTION = re.compile(r"^(\w+)\(\) [{(]$.*?^[})]$", re.MULTILINE | re.DOTALL)


def settings_of(machine: Machine, row: Row, key: Key) -> dict[str, str]:
    """The variables that cell/run takes."""
    own_ssd = re.search(r",ssd_mib=(\d+)", key.stack)
    words = [*(row.handicap if is_ours(key.stack) else ()), *key.stack.split(",")[1:]]
    return {"LOAD": row.load or row.name, "LAYERS": " ".join(STACKS[key.family].layers),
            "SETTINGS": " ".join(words), "DRAIN": str(int(row.writes)),
            "ORIGIN_KIND": row.origin or machine.origin,
            "KEEP_MIB": "" if row.files else str(KEPT_MIB), "SSD_KIND": machine.ssd,
            "SSD_MIB": own_ssd[1] if own_ssd else str(row.ssd_mib),
            "NVRAM_MIB": str(machine.nvram_mib)}


@cache
def c_digest(pattern: str) -> str:
    code = "".join(path.read_text() for path in sorted(TOP.glob(pattern)))
    return hashlib.sha256(re.sub(r"/\*.*?\*/|\s+", "", code, flags=re.DOTALL).encode()).hexdigest()


@cache
def shell_functions() -> dict[str, str]:
    """By name; what is outside any function is under the empty name."""
    text = "".join(path.read_text() for path in (SCRIPTS / "run", *sorted(SCRIPTS.glob("*.sh"))))
    text = re.sub(r"^\s*#.*", "", text, flags=re.MULTILINE)
    functions = {match[1]: match[0] for match in FUNCTION.finditer(text)}
    return {name: " ".join(code.split())
            for name, code in {**functions, "": FUNCTION.sub("", text)}.items()}


@cache
def shell_code(load: str, layers: tuple[str, ...]) -> str:
    """The functions that a cell can reach."""
    functions, name = shell_functions(), load.split()[0].replace("-", "_")
    wanted = ["", f"row_{name}", f"prepare_{name}",
              *(f"{layer}_{verb}" for layer in layers for verb in ("make", "dirty", "drain"))]
    reached = set()
    while wanted:
        if (name := wanted.pop()) in functions and name not in reached:
            reached.add(name)
            wanted += re.findall(r"\w+", functions[name])
    return "\n".join(functions[name] for name in sorted(reached))


def digest(machine: Machine, row: Row, key: Key) -> str:
    settings = settings_of(machine, row, key)
    script = shell_code(settings["LOAD"], STACKS[key.family].layers)
    patterns = [MODELS, *(MODULE if is_ours(key.stack) else ()),
                *(VFS if row.load == "sqlite vfs" else ()),
                *(file for name, files in PROGRAMS.items() if name in script for file in files)]
    total = hashlib.sha256(repr((settings, script, list(map(c_digest, patterns)))).encode())
    if row.requests:
        total.update(row.requests.read_bytes())
    return total.hexdigest()[:16]


def commit() -> str:
    """With a + if the code differs from it."""
    def git(*words: str) -> str:
        try:
            return subprocess.run(["git", "-C", TOP, *words], capture_output=True, text=True,
                                  check=False).stdout.strip()
        except FileNotFoundError:
            return ""

    changed = git("status", "--porcelain", "dm-hybrid", "include", "userspace", "tools/bench/cell",
                  "tools/timed-disk")
    return (git("rev-parse", "--short", "HEAD") or "unknown") + "+" * bool(changed)
