"""The cores and the memory that this machine, or this container, may use."""

import math
from contextlib import suppress
from pathlib import Path

import psutil

from solverapp.core.machine import core_count

_CGROUP = Path("/sys/fs/cgroup")


def usable_cores(cgroup: Path = _CGROUP) -> int:
    with suppress(OSError, ValueError):  # no container, or one without a limit
        quota, period = map(int, (cgroup / "cpu.max").read_text().split())
        return min(core_count(), math.ceil(quota / period))
    return core_count()


def usable_memory(cgroup: Path = _CGROUP) -> int:
    total = int(psutil.virtual_memory().total)
    with suppress(OSError, ValueError):
        return min(total, int((cgroup / "memory.max").read_text()))
    return total
