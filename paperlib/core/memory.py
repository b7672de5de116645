"""How much memory this process may still take."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

_TRIFLE = 1 << 24  # bytes that are not worth the question
_CGROUP, _OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
_DENSE_COPIES = 6  # of the data, that even the leanest solve holds


class TooLarge(MemoryError, ValueError):
    """A problem that cannot fit. It is both bad input and a lack of memory."""


class Shortage(str):
    """A reason that is a lack of memory, which a warning passes on."""


def available() -> float:
    """Return the free bytes: the least of the machine's, of the process's address space, and of its cgroup."""
    import psutil

    room, process = [float(psutil.virtual_memory().available)], psutil.Process()
    if hasattr(psutil, "RLIMIT_AS") and (cap := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
        room.append(cap - process.memory_info().vms)
    if limits := list(_group_limits()):
        room.append(min(limits) - process.memory_info().rss)
    return max(min(room), 0.0)


def _group_limits() -> Iterator[int]:
    """Yield the limit of this process's control group, and of each above it, under either version of cgroups.

    Slurm limits a job's group, and a container shows its own as the root. No library of ours reads all of those.
    """
    for line in _OWN_GROUPS.read_text().splitlines() if _OWN_GROUPS.exists() else ():
        _, controllers, group = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            name, own = "memory.limit_in_bytes" if controllers else "memory.max", Path(group.lstrip("/"))
            for folder in (own, *own.parents):
                with suppress(OSError, ValueError):  # no such file, or "max"
                    yield int((_CGROUP / controllers / folder / name).read_text())


def in_words(size: float) -> str:
    """Put a number of bytes into words, such as "1.2 GB"."""
    power = min(int(math.log10(max(size, 1))) // 3, 4)
    return f"{size / 1000**power:.3g} {('bytes', 'kB', 'MB', 'GB', 'TB')[power]}"


def shortage(size: float) -> str:
    """Say why so many bytes do not fit; empty if they do."""
    if size < _TRIFLE or size <= (room := available()):
        return ""
    return Shortage(f"it needs about {in_words(size)} of memory, and {in_words(room)} are free")


def require_dense(sparse: Any, name: str) -> None:
    """Refuse sparse data that a solve would have to hold in full, if they would not fit."""
    if lack := shortage(_DENSE_COPIES * 8 * math.prod(map(int, sparse.shape))):
        sides = " × ".join(f"{side:,}" for side in sparse.shape)
        raise TooLarge(f"the sparse {name} of {sides} must be made dense, and is too large for that: {lack}")
