# SPDX-License-Identifier: GPL-2.0
"""Runs the commands of the how-tos, as they are printed."""

import re

from image import TOP, check

followed = set()


def sections():
    """The commands under each heading of each how-to."""
    found = {}
    for page in sorted(TOP.glob("Documentation/howto-*.md")):
        for section in re.split(r"^## ", page.read_text(), flags=re.M):
            if blocks := re.findall(r"^```sh\n(.*?)^```", section, flags=re.M | re.S):
                found[page.stem.removeprefix("howto-"), section.split("\n")[0]] = "".join(blocks)
    return found


def follow(machine, page, heading, **devices):
    """Each keyword names a device of the text, and gives the one to use instead."""
    script = sections()[page, heading]
    followed.add((page, heading))
    for name in devices:
        check(f"/dev/{name}" in script, f"'{heading}' has no /dev/{name}")
    script = re.sub(r"/dev/(\w+)", lambda match: devices.get(match[1], match[0]), script)
    # The reader answers questions with yes.
    return machine.sh(f'hybridctl() {{ command hybridctl "$@" --yes; }}\n{script}')
