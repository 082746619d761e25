"""Load the kernels. As a program it compiles them, which a site's processes have it do behind their work."""

import gc
import logging
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

from solverapp.core.engines import kernel_cache, kernels
from solverapp.jobs.solver import IMPORT_ROOT

logger = logging.getLogger(__name__)

_MOST_TRIES = 3


def warm_up(on_message: Callable[[str], None] | None = None) -> None:
    kernels.prepare(on_message)
    # numba leaves so many objects that each full collection would outlast a small solve.
    gc.freeze()


class Compiler:
    """Compiles missing kernels in a process of its own, as that holds the interpreter for a minute."""

    def __init__(self) -> None:
        kernel_cache.share_with_children()
        self._is_done = threading.Event()
        if kernels.are_compiled():
            self._is_done.set()
        threading.Thread(target=self._run, daemon=True).start()

    @property
    def is_at_work(self) -> bool:
        """False also once it has given up. Whoever needs the kernels then tries, and reports the fault."""
        return not self._is_done.is_set()

    def wait(self) -> None:
        self._is_done.wait()

    def _run(self) -> None:
        try:
            # Of the processes that start together, one starts the compiler and the others wait here.
            with kernel_cache.alone(kernels.cache_folder() / "starting"):
                for _ in range(_MOST_TRIES):
                    if kernels.are_compiled():
                        break
                    command = [sys.executable, "-m", __name__]
                    status = subprocess.run(command, stdin=subprocess.DEVNULL, cwd=IMPORT_ROOT).returncode
                    if status > 0:
                        logger.error("The solver's kernels did not compile; see the messages above")
        except OSError as error:
            logger.error("The solver's kernels could not be compiled: %s", error)
        finally:
            self._is_done.set()
        kernel_cache.remove_stale()


def warm_up_behind() -> None:
    """For a web process. Until the kernels are there, what needs them raises StillCompiling."""
    compiler = Compiler()
    kernels.leave_compiling_to_another(True)

    def load() -> None:
        compiler.wait()
        with suppress(kernels.StillCompiling):
            warm_up()
        kernels.leave_compiling_to_another(False)

    threading.Thread(target=load, daemon=True).start()


if __name__ == "__main__":
    was_compiled = kernels.are_compiled()
    warm_up(lambda text: print(text, flush=True))
    if not was_compiled:
        print("The solver's kernels are compiled.", flush=True)
