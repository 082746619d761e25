"""Compiled kernels. Importing this package is cheap: numba loads with the modules inside it.

They solve many small programs `min q y` with `l <= W y + T x <= u`, and nothing that they find is believed
until the program's own data bear it out. A file that ends in `layout` holds its group's arrays.

A scenario's LP, on a dense inverse:
- `batches.py`: what Python calls; `bunching.py`: the same where only right-hand sides vary
- `scenario.py`: loading, shrinking and judging one scenario; `folding.py`: rows that are bounds
- `simplex.py`, `basis.py`: the dual simplex; `benders_cut.py`: the cut from its multipliers

On sparse factors: `sparse_batches.py`, `sparse_simplex.py`, `sparse_basis.py`, `sparse_solves.py`.

A scenario's MIP:
- `branch_and_bound.py`, with `nodes.py`, `branching.py`, `pruning.py` and `integrality.py`
- `tables.py`: blocks so small that their points can be listed

A Benders master: `master_simplex.py` on `active_set.py`; `master_bound.py` checks it; `pools.py` scans cuts.

A stage under many cuts: `stages.py`, `stage_simplex.py`, `stage_search.py`, `cut_selection.py`.

`normal.py` integrates a normal distribution, and `compiling.py` has the decorators.
"""

import hashlib
import importlib
import re
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path

from solverapp.core.engines import kernel_cache
from solverapp.core.model import judge

_ENTRY_MODULES = (
    "batches",
    "bunching",
    "cut_selection",
    "master_bound",
    "master_simplex",
    "normal",
    "pools",
    "sparse_batches",
    "stages",
    "tables",
)
_lock, _are_loaded = threading.Lock(), threading.Event()
_is_left_to_another = False


class StillCompiling(Exception):
    """Another process is compiling the kernels, and this one must not wait for it."""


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
    return kernel_cache.folder_for(source_digest(*modules))


def are_compiled() -> bool:
    return all((cache_folder(name) / "ready").exists() for name in _ENTRY_MODULES)


def leave_compiling_to_another(is_left: bool) -> None:
    """While this holds, whatever needs kernels that are not there yet raises StillCompiling at once."""
    global _is_left_to_another
    _is_left_to_another = is_left


def are_awaited() -> bool:
    return _is_left_to_another and not are_compiled()


def prepare(on_message: Callable[[str], None] | None = None) -> None:
    """Load the kernels, compiling them first if this machine has not done so yet."""
    say = on_message or (lambda _text: None)
    with _lock:
        if _are_loaded.is_set():
            return
        if are_awaited():
            raise StillCompiling
        if are_compiled():
            _load()
        else:
            waiting = "Another process is compiling the solver's kernels, which takes a minute or two."
            with kernel_cache.alone(cache_folder() / "compiling", lambda: say(waiting)):
                if not are_compiled():
                    say("Compiling the solver's kernels. This happens once and takes a minute or two.")
                _load()
                kernel_cache.remove_stale()
        _are_loaded.set()


def _load() -> None:
    for name in _ENTRY_MODULES:
        importlib.import_module(f"{__name__}.{name}")
        cache_folder(name).mkdir(parents=True, exist_ok=True)  # the user may have emptied the cache
        (cache_folder(name) / "ready").touch()
