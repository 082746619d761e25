"""Cuts on the cost to go after each stage: with the problem, they are a policy for any history.

`StageCuts.stages[t]` holds the cuts on all that follows stage t (from 0), so the last stage has none. They
are over named core columns x of stage t and earlier, in the user's units and in the problem's `sense`. To
decide in stage t and Markov state s, fix the earlier columns, and optimise stage t's own cost plus θ under
its rows and the cuts whose `state` is s:

    optimality, minimising:  θ >= intercept + slopes · x
    optimality, maximising:  θ <= intercept + slopes · x
    feasibility, either way: 0 >= intercept + slopes · x

θ leaves out the objective's constant. Where s has no optimality cut yet, take θ = 0. With a `risk`, θ is the
nested mean-CVaR of what follows, and no expectation. The cuts hold for integer problems too. They were
proved with big Ms tightened, so they may overrate the cost of a state that no best policy reaches.

Markov states are those of `stagewise.chain_of(problem)`, a `markov.MarkovChain`, which also presents
independent stages, as one state each. Its `stages[t]` has the `state_names`, the `transition` matrix from the
stage before, and the outcomes: each one's `state`, its `values` for the stage's random `entries`, and its
`chances` after each state. `draw` and `values_of` make paths.

A `Result` carries the cuts as `stage_cuts`, which is not in its JSON. That is None unless a nested method
has solved a problem that has such a chain, with one subproblem for each stage.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from solverapp.core.errors import InputError
from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.linear import Sense
from solverapp.core.model.packing import pack, unpack
from solverapp.core.model.risk import MeanCvar

_FORMAT, _VERSION = "smipweb-stage-cuts", 1
_TYPES = {"state": np.int64, "feasibility": np.bool_, "slopes": np.float64, "intercepts": np.float64}


@dataclass(frozen=True, eq=False)
class Cuts:
    """Of one stage. Each array has a row for each cut, and `slopes` a column for each of `columns`."""

    columns: tuple[str, ...]
    state: Ints
    feasibility: Flags
    slopes: Floats
    intercepts: Floats

    def __post_init__(self) -> None:
        shape = self.state.shape
        if not (
            self.feasibility.shape == self.intercepts.shape == shape
            and self.slopes.shape == (*shape, len(self.columns))
            and self.slopes.ndim == 2
        ):
            raise InputError("each cut needs a state, a kind, an intercept and a slope for each column")
        if not (np.isfinite(self.slopes).all() and np.isfinite(self.intercepts).all()):
            raise InputError("a cut holds a value that is not a finite number")

    def __len__(self) -> int:
        return len(self.state)


@dataclass(frozen=True, eq=False)
class StageCuts:
    sense: Sense
    stages: tuple[Cuts, ...]
    # The measure of each stage, if it is not the expectation.
    risk: MeanCvar | None = None

    def parts(self) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
        """A JSON header and named arrays."""
        header = {
            "format": _FORMAT,
            "version": _VERSION,
            "sense": self.sense.value,
            "risk": self.risk and self.risk.to_dict(),
            "columns": [list(cuts.columns) for cuts in self.stages],
        }
        return header, {
            f"{name}{stage}": getattr(cuts, name) for stage, cuts in enumerate(self.stages) for name in _TYPES
        }

    @classmethod
    def from_parts(cls, header: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]]) -> Self:
        """The arrays may have been flattened, and flags stored as numbers."""
        try:
            if (header["format"], header["version"]) != (_FORMAT, _VERSION):
                raise InputError("the cuts are of a later release; upgrade smipweb")
            stages = []
            for stage, columns in enumerate(header["columns"]):
                own: dict[str, Any] = {n: arrays[f"{n}{stage}"].astype(kind) for n, kind in _TYPES.items()}
                own["slopes"] = own["slopes"].reshape(len(own["state"]), len(columns))
                stages.append(Cuts(tuple(map(str, columns)), **own))
            risk = header["risk"]
            risk = risk and MeanCvar(float(risk["weight"]), float(risk["level"]), nested=True)
            return cls(Sense(header["sense"]), tuple(stages), risk)
        except InputError:
            raise
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"the cuts are damaged ({str(error)[:120]})") from None

    def to_bytes(self) -> bytes:
        return pack(*self.parts())

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        try:
            header, arrays = unpack(data)
        except ValueError as error:
            raise InputError(f"the cuts cannot be read: {error}") from None
        return cls.from_parts(header, arrays)
