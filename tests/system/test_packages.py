# SPDX-License-Identifier: GPL-2.0
"""What needs no guest: the packages, DKMS on other kernels, and a new user's build."""

import re
import shutil

from image import TOP, Root, check, debian_root, host


def test_packages_are_lintian_clean(work):
    (changes,) = work.debs.glob("*.changes")
    host("lintian", "--allow-root", "--fail-on", "error,warning", changes)


def test_dkms_builds_for_an_early_release_and_for_the_next_series(work):
    for name in "6.1-early", "6.12":
        kernel = host(TOP / "tools/vm/kernel", name).splitlines()[-1]
        scratch = work.directory / "dkms"
        shutil.rmtree(scratch, ignore_errors=True)
        (deb,) = work.debs.glob("dm-hybrid-dkms_*.deb")
        host("dpkg-deb", "--extract", deb, scratch)
        (source,) = scratch.glob("usr/src/dm-hybrid-*")
        # The command that DKMS would run, for headers that are not installed.
        host("bash", "-ec", """
            dkms_tree=$1 kernel_source_dir=$2/build
            . "$3/dkms.conf"
            mkdir -p "$1/$PACKAGE_NAME/$PACKAGE_VERSION"
            mv "$3" "$1/$PACKAGE_NAME/$PACKAGE_VERSION/build"
            ${MAKE[0]} CONFIG_DEBUG_INFO_BTF_MODULES=
            cd "$1/$PACKAGE_NAME/$PACKAGE_VERSION/build/${BUILT_MODULE_LOCATION[0]}"
            modinfo -F vermagic dm-hybrid.ko | grep "^$(cat "$2/release") "
            """, "-", scratch, kernel, source, env={"PATH": "/usr/sbin:/usr/bin"})


def test_readme_package_list_builds_and_installs_in_a_fresh_debian(work):
    readme = (TOP / "README.md").read_text().replace("\\\n", " ")
    lists = [line for line in re.findall(r"apt(?:-get)? install ([^#\n`]*)", readme)
             if ".deb" not in line]
    check(lists, "the README names no packages")
    # The host's kernel is not Debian's, so the headers are those of its default one.
    packages = " ".join(lists).replace("$(uname -r)", "amd64").split()
    root = Root(work.directory / "fresh")
    root.copy_from(debian_root("readme", sorted(
        {name for name in packages if not name.startswith("-")})))
    for name in host("git", "-C", TOP, "ls-files").splitlines():
        if (TOP / name).exists():
            (root.path / "clone" / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(TOP / name, root.path / "clone" / name)
    root.sh("""
        release=$(ls /lib/modules)
        export KDIR=/lib/modules/$release/build
        make -C /clone
        make -C /clone install
        modinfo -k "$release" dm-hybrid
        /usr/local/sbin/hybridctl --help
        test -x /usr/local/lib/dm-hybrid/tab-changed
        test -x /usr/share/initramfs-tools/hooks/hybrid
        grep /usr/local/sbin/hybridctl /usr/local/lib/udev/rules.d/58-hybrid.rules""")
    shutil.rmtree(root.path)
