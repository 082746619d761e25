"""How kernels are compiled.

They allocate nothing: Python makes every array, so numba's reference counting can be switched off,
which would otherwise cost more than the arithmetic on problems this small.
"""

from collections.abc import Callable
from typing import Any, Self, TypeVar, cast

import numba

from solverapp.core.engines.kernels import StillCompiling, are_awaited, cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered for vector units; infinities keep their meaning.
_FLAGS = {"nogil": True, "_nrt": False, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}


class Locator:
    """Tells numba where a kernel is cached. Its own locators go by the source's path, some by its date."""

    def __init__(self, function: Callable[..., Any], source: str) -> None:
        self._folder = cache_folder(function.__module__.rpartition(".")[2])
        self._line = function.__code__.co_firstlineno
        self._py_file = source  # numba's warnings read it

    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> Self:
        return cls(function, source)

    def ensure_cache_path(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return self._folder.name

    def get_disambiguator(self) -> str:
        return str(self._line)


def inner(function: Function) -> Function:
    """A function that only other kernels call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_FLAGS)(function))


def inlined(function: Function) -> Function:
    """As `inner`, for one so short that to pass its arrays would cost more than its work."""
    flags = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True, **_FLAGS}
    return cast(Function, numba.njit(**flags)(function))


def entry(*examples: object) -> Callable[[Function], Function]:
    """A function that Python calls with arguments like these. It is compiled, or loaded, on import."""

    def compile_now(function: Function) -> Function:
        if are_awaited():
            raise StillCompiling
        signature = tuple(numba.typeof(example) for example in examples)
        # numba reads the setting here; restore it, for it belongs to the whole process.
        before = numba.config.CACHE_LOCATOR_CLASSES
        numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.{Locator.__name__}"
        try:
            kernel = numba.njit(cache=True, no_cfunc_wrapper=True, **_FLAGS)(function)
        finally:
            numba.config.CACHE_LOCATOR_CLASSES = before
        kernel.compile(signature)
        kernel.disable_compile()
        return cast(Function, kernel)

    return compile_now
