# SPDX-License-Identifier: GPL-2.0
"""Looking at the image files of a volume, and spoiling them."""

import re
import tarfile

from support import TOP, hybridctl

IMAGES = TOP / "tests/images"
BLOCK, SECTOR = 4096, 512
UNSPECIFIED = b"\xee" * SECTOR
SUPERBLOCKS = 0, 32


def unpack(work, archive):
    """Returns the volume's directory, and its members as arguments."""
    with tarfile.open(archive) as tar:
        tar.extractall(work)
    place = work / archive.name.removesuffix(".tar.xz")
    return place, [f"./{name}" for name in ("cache", "nvram") if (place / name).exists()]


def sample(work, name):
    return unpack(work, IMAGES / f"v1/{name}.tar.xz")


def contents(place):
    return {path.name: path.read_bytes() for path in place.iterdir()}


def wrong_sectors(place, origin="origin", volume="volume"):
    origin, volume = (place / origin).read_bytes(), (place / volume).read_bytes()
    return {start // SECTOR for start in range(0, len(volume), SECTOR)
            if volume[start:start + SECTOR] not in (UNSPECIFIED, origin[start:start + SECTOR])}


def listed_sectors(output):
    return {sector for first, last in re.findall(r"sectors (\d+)-(\d+)", output)
            for sector in range(int(first), int(last) + 1)}


def field(place, member, name):
    return [int(word) for word in
            re.search(rf"^{name}: +([\d ]+)", hybridctl(place, "dump", member), re.M)[1].split()]


def peek(path, start, length=BLOCK):
    with path.open("rb") as file:
        file.seek(start)
        return bytearray(file.read(length))


def poke(path, start, data):
    with path.open("r+b") as file:
        file.seek(start)
        file.write(data)


def flip(path, block, offset=100):
    start = block * BLOCK + offset
    poke(path, start, bytes([peek(path, start, 1)[0] ^ 1]))


def rescue(place, members, *words, **expectations):
    return hybridctl(place, "rescue", *members, "--origin", "origin", *words, **expectations)


def crc32c(data):
    crc = 0xffffffff
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0x82f63b78 if crc & 1 else 0)
    return crc
