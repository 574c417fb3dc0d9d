# SPDX-License-Identifier: GPL-2.0
"""Slow and plain caches, to check the simulator's references against.

A touch is (kind, block). A "read" or a "store" may bring its block in, an "update"
renews it only if it is cached, and a "drop" removes it.
"""

import math
from collections import OrderedDict

BLOCK = 4096


def touches(requests, write_policy):
    """Yields the touches of requests, which are (R or W, offset, length)."""
    whole = {"allocate": "store", "update": "update", "invalidate": "drop"}[write_policy]
    for operation, offset, length in requests:
        for block in range(offset // BLOCK, math.ceil((offset + length) / BLOCK)):
            covered = offset <= block * BLOCK and offset + length >= (block + 1) * BLOCK
            yield "read" if operation == "R" else whole if covered else "drop", block


def lru(load, size):
    """Returns the hits, insertions and updates."""
    cache, hits, insertions, updates = OrderedDict(), 0, 0, 0
    for kind, block in load:
        cached = cache.pop(block, False)
        if kind == "drop" or (kind == "update" and not cached):
            continue
        cache[block] = True
        if len(cache) > size:
            cache.popitem(last=False)
        hits += cached and kind == "read"
        updates += cached and kind != "read"
        insertions += not cached
    return hits, insertions, updates


def most_hits(load, size):
    """Tries every choice that a cache could make."""
    best = {frozenset(): 0}
    for kind, block in load:
        before, best = best, {}
        for cache, hits in before.items():
            choices = [cache - {block} if kind == "drop" else cache]
            if kind in ("read", "store"):
                choices += [cache - {victim} | {block} for victim in (None, *cache)]
            hits += kind == "read" and block in cache
            for choice in choices:
                if len(choice) <= size:
                    best[choice] = max(best.get(choice, 0), hits)
    return max(best.values())


def belady(load, size):
    """Returns the hits of evicting, or turning away, the block that is read last."""
    load = [touch for touch in load if touch[0] != "update"]
    upcoming, next_reads = {}, []
    for time, (kind, block) in reversed(list(enumerate(load))):
        next_reads.append(upcoming.get(block, math.inf))
        upcoming[block] = time if kind == "read" else math.inf
    cache, hits = {}, 0
    for (kind, block), next_read in zip(load, reversed(next_reads)):
        hits += cache.pop(block, None) is not None and kind == "read"
        if kind != "drop":
            cache[block] = next_read
        if len(cache) > size:
            del cache[max(cache, key=cache.get)]
    return hits
