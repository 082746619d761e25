"""What a solve has proved so far, in a form that a later solve of the same problem can go on from.

It is a numpy `.npz` without pickles:

    header.json  `format`, `version`, the problem's `fingerprint`, `algorithm`, `seconds`, `iteration`,
                 `trace`, and the minimising `objective` and `bound`
    plan         the first stage, if there is an incumbent
    decisions    optional: a tree's decisions, stage by stage and then node by node
    state.*      the algorithm's own, from `Monitor.save_state` and back in `Monitor.resumed_state`

The plan and the values are in the user's units. The state is of the conditioned problem, whose fingerprint is
`state.conditioned` if it differs; one without that member is resumed on the problem as written. Cuts by block
are `state.block_*`, and `state.layered` names the presolved problem that they hold for.

Stored checkpoints must stay readable, so a change of layout takes a new version number and keeps the code
that reads the old one.
"""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from solverapp.core.errors import CheckpointError
from solverapp.core.model.arrays import Floats
from solverapp.core.model.blocks import DiscreteBlock
from solverapp.core.model.markov import MarkovChain
from solverapp.core.model.packing import pack, unpack
from solverapp.core.model.problem import Problem
from solverapp.core.model.result import TracePoint, finite_or_none
from solverapp.core.model.tree import ScenarioTree

FORMAT = "smipweb-checkpoint"
VERSION = 1
_STATE = "state."
# Of a method's cuts: 16 MB, which can be saved every few seconds.
MOST_STATE_NUMBERS = 2_000_000


@dataclass(frozen=True, kw_only=True)
class Checkpoint:
    """Values are those of the minimising problem; the trace is in the user's sense."""

    fingerprint: str
    algorithm: str
    seconds: float
    iteration: int
    plan: Floats | None
    # As `Monitor.decisions`.
    decisions: Floats | None = None
    objective: float
    bound: float
    trace: tuple[TracePoint, ...]
    # Arrays that only the same algorithm can use, such as its cuts.
    state: Mapping[str, NDArray[Any]] = field(default_factory=dict)

    def to_bytes(self) -> bytes:
        header = {name: getattr(self, name) for name in ("fingerprint", "algorithm", "seconds", "iteration")}
        header |= {name: finite_or_none(getattr(self, name)) for name in ("objective", "bound")}
        header |= {"format": FORMAT, "version": VERSION, "trace": [asdict(point) for point in self.trace]}
        arrays = {_STATE + name: array for name, array in self.state.items()}
        found = {"plan": self.plan, "decisions": self.decisions}
        return pack(header, arrays | {name: array for name, array in found.items() if array is not None})

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        try:
            header, arrays = unpack(data)
            if (header["format"], header["version"]) != (FORMAT, VERSION):
                raise ValueError(f"it has version {header['version']}, and this release reads {VERSION}")
            return cls(
                **{name: header[name] for name in ("fingerprint", "algorithm", "seconds", "iteration")},
                plan=arrays.get("plan"),
                decisions=arrays.get("decisions"),
                objective=math.inf if header["objective"] is None else header["objective"],
                bound=-math.inf if header["bound"] is None else header["bound"],
                trace=tuple(TracePoint(**point) for point in header["trace"]),
                state={
                    name.removeprefix(_STATE): each
                    for name, each in arrays.items()
                    if name.startswith(_STATE)
                },
            )
        except (ValueError, KeyError, TypeError) as error:
            raise CheckpointError(f"the checkpoint cannot be read: {error}") from None


def fingerprint(problem: Problem) -> str:
    """Of the problem's numbers. Stored checkpoints hold it, so what goes into it must not change."""
    core, entries, distribution = problem.core, problem.entries, problem.distribution
    cells = core.matrix.tocoo()
    order = np.lexsort((cells.col, cells.row))
    order = order[cells.data[order] != 0]
    parts: list[Any] = [core.sense.sign, core.constant, cells.row[order], cells.col[order], cells.data[order]]
    parts += [core.cost, *core.row_bounds(), core.lower, core.upper, core.integer]
    parts += [problem.row_stage, problem.column_stage, entries.kind, entries.row, entries.column]
    parts += [[each.probability, *each.rows] for each in problem.chance_constraints]
    parts += [[each.limit, each.row] for each in problem.violation_limits]
    conditional = [each.conditional for each in problem.chance_constraints]
    if problem.expected_rows or any(conditional):
        parts += [problem.expected_rows, conditional]
    if isinstance(distribution, ScenarioTree):
        parts += [distribution.values, distribution.probabilities, distribution.nodes]
    elif isinstance(distribution, MarkovChain):
        for stage in distribution.stages:
            parts += [stage.transition, stage.entries, stage.state, stage.values, stage.probabilities]
    else:
        loading = distribution.loading.tocoo()
        order = np.lexsort((loading.col, loading.row))
        parts += [distribution.shift, loading.row[order], loading.col[order], loading.data[order]]
        for block in distribution.blocks:
            if isinstance(block, DiscreteBlock):
                parts += [block.stage, block.values, block.probabilities]
            else:
                parts += [block.stage, list(block.law.encode()), block.parameters]
    if dependence := problem.dependence:
        table = dependence.probabilities
        parts += [dependence.columns, table.indptr, table.indices, table.data]
    digest = hashlib.sha256()
    for part in parts:
        numbers = np.ascontiguousarray(part, dtype="<f8") + 0.0
        digest.update(f"{numbers.shape}".encode() + numbers.tobytes())
    return digest.hexdigest()
