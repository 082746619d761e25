"""The folders of compiled kernels, which every install and process of a user shares."""

import atexit
import hashlib
import os
import platform
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import IO

STALE_SECONDS = 30 * 24 * 3600
# Each process that uses a folder touches this file in it, and holds a shared lock on it for life.
_IN_USE = "in-use"
_FOLDER_NAME = re.compile("kernels-[0-9a-f]{16}")
_PROCESSOR_FACTS = ("vendor_id", "cpu family", "model", "flags", "CPU implementer", "CPU part", "Features")
_held: list[IO[bytes]] = []


@cache
def root() -> Path:
    with suppress(OSError, RuntimeError):
        home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "smipweb"
        folder = Path(os.environ.get("SMIPWEB_CACHE_DIR") or home).absolute()
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    return _private_root()


def share_with_children() -> None:
    """Else they would each choose their own, where the usual root cannot be written."""
    os.environ["SMIPWEB_CACHE_DIR"] = str(root())


def folder_for(sources: str) -> Path:
    """For sources with this digest. Nobody removes it while this process lives."""
    name = f"kernels-{hashlib.sha256(f'{_toolchain()}{sources}'.encode()).hexdigest()[:16]}"
    try:
        return _use(root() / name)
    except OSError:  # another user's
        return _use(_private_root() / name)


@contextmanager
def alone(path: Path, on_wait: Callable[[], None] = lambda: None) -> Iterator[None]:
    """One process at a time for each path. The system frees the lock of one that dies."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("ab") as file:
        if not _lock(file, wait=False):
            on_wait()
            _lock(file)
        yield


def remove_stale() -> None:
    """Remove the folders that no process holds, and that none has used for a month."""
    with suppress(OSError):
        folders = [each for each in root().iterdir() if _FOLDER_NAME.fullmatch(each.name)]
        # Releases that mark no use touch just one of their folders at a start, so all of those go together.
        unmarked = [each for each in folders if not (each / _IN_USE).exists()]
        oldest = time.time() - STALE_SECONDS
        if all(_last_change(each) < oldest for each in unmarked):
            for folder in unmarked:
                shutil.rmtree(folder, ignore_errors=True)
        for folder in set(folders) - set(unmarked):
            with suppress(OSError), (folder / _IN_USE).open("r+b") as mark:
                if not _lock(mark, wait=False):
                    os.utime(folder / _IN_USE)
                elif _last_change(folder) < oldest:
                    _remove(folder)


def _remove(folder: Path) -> None:
    """At one stroke, so that a process that is just starting finds all of it or nothing."""
    with tempfile.TemporaryDirectory(prefix="removing-", dir=folder.parent) as trash:
        folder.rename(Path(trash) / folder.name)


def _last_change(folder: Path) -> float:
    return max(each.stat().st_mtime for each in (folder, *folder.iterdir()))


def _use(folder: Path) -> Path:
    while True:
        folder.mkdir(parents=True, exist_ok=True)
        # It may be removed between any two of these steps.
        with suppress(FileNotFoundError):
            mark = (folder / _IN_USE).open("a+b")
            _held.append(mark)
            _lock(mark, shared=True)
            if os.path.samestat(os.fstat(mark.fileno()), (folder / _IN_USE).stat()):
                os.utime(folder / _IN_USE)
                return folder


def _lock(file: IO[bytes], *, shared: bool = False, wait: bool = True) -> bool:
    """False if another holds it. Without locks, work may be done twice, but numba's writes stay whole."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | (0 if wait else fcntl.LOCK_NB))
        except OSError as error:
            return not isinstance(error, BlockingIOError)
    return True


@atexit.register
def _let_go() -> None:
    for mark in _held:
        mark.close()


@cache
def _private_root() -> Path:
    # The cache holds code, so a folder that others can write to will not do.
    folder = tempfile.mkdtemp(prefix="smipweb-kernels-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


@cache
def _toolchain() -> str:
    """All that compiled code depends on beside its sources, found without loading numba."""
    from importlib.metadata import version

    target = [os.environ.get(f"NUMBA_{name}") for name in ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX")]
    python = sys.implementation.cache_tag, getattr(sys, "abiflags", ""), sys.platform, platform.machine()
    return repr([python, version("numba"), version("llvmlite"), target, _processor()])


def _processor() -> list[str]:
    with suppress(OSError):
        first = Path("/proc/cpuinfo").read_text().partition("\n\n")[0].splitlines()
        if facts := [line for line in first if line.partition(":")[0].strip() in _PROCESSOR_FACTS]:
            return facts
    return [import_module("llvmlite.binding").get_host_cpu_name()]  # slow to import
