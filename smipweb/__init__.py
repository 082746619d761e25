"""The library: the solver's public names, `Client` for a server, and `plot`.

Each name is imported on first use, and none needs Django.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from solverapp import core as _core

_HOMES = {"Client": "client", "ServerError": "client", "plot": "figures"}

if TYPE_CHECKING:
    from smipweb.client import Client as Client
    from smipweb.client import ServerError as ServerError
    from smipweb.figures import plot as plot
    from solverapp.core import *  # noqa: F403
else:
    # Hidden from type checkers, which would otherwise take any name for one of ours.
    __all__ = sorted([*_core.__all__, *_HOMES])

    def __getattr__(name: str) -> Any:
        if name in _HOMES:
            return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        if name in _core.__all__:
            return getattr(_core, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list(__all__)
