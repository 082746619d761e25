"""Compile the kernels, or load them from the cache. `up` runs this before it starts anything else."""

import gc
from collections.abc import Callable

from solverapp.core.engines.kernels import prepare


def warm_up(on_message: Callable[[str], None] | None = None) -> None:
    prepare(on_message)
    # numba leaves so many objects that each full collection would outlast a small solve.
    gc.freeze()


if __name__ == "__main__":
    warm_up(lambda text: print(text, flush=True))
