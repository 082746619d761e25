"""What this machine can give to a solve."""

import math
import os
from contextlib import suppress
from pathlib import Path


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def memory_budget() -> int:
    """The bytes that a solve may plan to use: free memory, within a container's or the user's limit."""
    import psutil

    limits = [int(psutil.virtual_memory().available)]
    if (megabytes := os.environ.get("SMIPWEB_MEMORY_MB", "")).isdecimal():
        limits.append(int(megabytes) * 10**6)
    with suppress(OSError, ValueError):  # no container, or one without a limit
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits)


def count_text(count: int) -> str:
    """A count for people; it may be too large for a float."""
    if count < 10**12:
        return f"{count:,}"
    exponent = int(math.log10(count))
    return f"{count / 10**exponent:.3g}e{exponent}"


def bytes_text(size: int) -> str:
    if size < 10**9:
        return f"{size / 10**6:.3g} MB"
    return f"{size / 10**9:.3g} GB" if size < 10**12 else f"{count_text(size // 10**9)} GB"


def memory_shortfall(what: str, size: int) -> str | None:
    """Why `what` will not fit in memory, or None if it will."""
    # Asking the system costs more than a small problem does.
    if size < 10**6 or size <= (budget := memory_budget()):
        return None
    return f"{what} needs about {bytes_text(size)} of memory, and {bytes_text(budget)} is free"
