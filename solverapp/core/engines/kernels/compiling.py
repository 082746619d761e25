"""How kernels are compiled.

They allocate nothing: Python makes every array, so numba's reference counting can be switched off,
which would otherwise cost more than the arithmetic on problems this small.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from solverapp.core.engines.kernels import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered for vector units; infinities keep their meaning.
_FLAGS = {"nogil": True, "_nrt": False, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}


def inner(function: Function) -> Function:
    """A function that only other kernels call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_FLAGS)(function))


def entry(*examples: object) -> Callable[[Function], Function]:
    """A function that Python calls with arguments like these. It is compiled, or loaded, on import."""

    def compile_now(function: Function) -> Function:
        signature = tuple(numba.typeof(example) for example in examples)
        # numba reads the folder here; restore it, for the setting belongs to the whole process.
        folder = cache_folder(function.__module__.rpartition(".")[2])
        before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            kernel = numba.njit(cache=True, no_cfunc_wrapper=True, **_FLAGS)(function)
        finally:
            numba.config.CACHE_DIR = before
        kernel.compile(signature)
        kernel.disable_compile()
        return cast(Function, kernel)

    return compile_now
