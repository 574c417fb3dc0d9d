# SPDX-License-Identifier: GPL-2.0
"""Running the programs under test."""

import os
import re
import subprocess
from pathlib import Path

TOP = Path(__file__).resolve().parents[2]
OUT = Path(os.environ.get("O") or TOP / "build").resolve()
HYBRIDCTL = OUT / "bin/hybridctl"


def same(actual, expected):
    assert actual == expected, f"{actual!r} is not {expected!r}"


def execute(work, command, code=0, says=""):
    """Returns standard output. 'says' is looked for in both outputs."""
    environment = dict(os.environ, HYBRIDTAB=work / "hybridtab", HYBRID_RUN_DIR=work / "run")
    result = subprocess.run(command, cwd=work, env=environment, stdin=subprocess.DEVNULL,
                            capture_output=True, timeout=120)
    text = (result.stdout + result.stderr).decode(errors="replace")
    assert result.returncode == code and re.search(says, text, re.S), (
        f"{command} gave {result.returncode}, not {code} and {says!r}:\n{text}")
    return result.stdout.decode(errors="replace")


def hybridctl(work, *words, **expectations):
    return execute(work, [HYBRIDCTL, *words], **expectations)
