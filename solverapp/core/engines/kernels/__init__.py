"""Compiled kernels. Importing this package is cheap: numba loads with the modules inside it."""

import hashlib
import importlib
import os
import re
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

from solverapp.core.model import judge

_ENTRY_MODULES = ("batches", "bunching", "master_bound", "normal", "pools", "tables")
_lock = threading.Lock()


@cache
def _sources(module: str) -> set[Path]:
    """The module's file, and those of the kernel modules that it imports, however indirectly."""
    path = Path(__file__).with_name(f"{module}.py")
    imported = re.findall(
        rf"^from {re.escape(__name__)}\.(\w+) import", path.read_text("utf-8"), re.MULTILINE
    )
    return {path}.union(*map(_sources, imported))


def source_digest(*modules: str) -> str:
    """Of these modules' sources, or of all."""
    # The only numbers from outside that are compiled into them.
    digest = hashlib.sha256(repr([value for name, value in vars(judge).items() if name.isupper()]).encode())
    for source in sorted(set().union(*map(_sources, modules or _ENTRY_MODULES))):
        digest.update(source.read_bytes())
    return digest.hexdigest()


@cache
def cache_folder(*modules: str) -> Path:
    """One folder for each state of the sources, since numba misses a change in a called function's file."""
    digest = hashlib.sha256(f"{sys.version}{Path(__file__).parent}{source_digest(*modules)}".encode())
    name = f"kernels-{digest.hexdigest()[:16]}"
    with suppress(OSError, RuntimeError):
        home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "smipweb"
        folder = Path(os.environ.get("SMIPWEB_CACHE_DIR") or home) / name
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    # The cache holds code, so a folder that others can write to will not do.
    return Path(tempfile.mkdtemp(prefix="smipweb-kernels-"))


def are_compiled() -> bool:
    return (cache_folder() / "ready").exists()


def prepare(on_message: Callable[[str], None] | None = None) -> None:
    """Load the kernels, compiling them first if this machine has not done so yet."""
    with _lock:
        missing = [name for name in _ENTRY_MODULES if f"{__name__}.{name}" not in sys.modules]
        if not missing:
            return
        if on_message and not are_compiled():
            on_message("Compiling the solver's kernels. This happens once and takes about a minute.")
        for name in missing:
            importlib.import_module(f"{__name__}.{name}")
        (cache_folder() / "ready").touch()
