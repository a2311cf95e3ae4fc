"""How much memory a simulation may take."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path

ASSUMED_BYTES = 8 * 10**9
"""Where the system does not say: a small laptop."""

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_memory() -> int:
    """The least of the machine's memory, what Linux says is free, and a container's limit."""
    known = []
    with suppress(AttributeError, OSError, ValueError):
        known.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(OSError, ValueError, IndexError):
        known.append(
            1024 * int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0])
        )
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            known.append(int(Path(path).read_text()))
    return min(known, default=ASSUMED_BYTES)
