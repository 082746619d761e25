"""A distribution given as a list of scenarios."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.model.arrays import Floats, Ints

# Begins the warning on paths that were read as a tree.
FORESIGHT = "no two scenarios agree in stage 2, so that stage reveals the whole future"


def check_probabilities(probabilities: Floats, owner: str) -> None:
    if not len(probabilities):
        raise InputError(f"{owner} has no outcomes")
    if not (probabilities >= 0).all():
        raise InputError(f"{owner} has a probability that is negative or not a number")
    if not abs(probabilities.sum() - 1) <= 1e-9:
        raise InputError(f"the probabilities of {owner} sum to {probabilities.sum():.10g}, not to 1")


def weighted_mean(values: Floats, probabilities: Floats) -> Floats:
    """Column means; exact for a constant column, and blind to outcomes that cannot happen."""
    possible = probabilities > 0
    if not possible.all():
        values, probabilities = values[possible], probabilities[possible]
    with np.errstate(invalid="ignore"):
        return np.where((values == values[0]).all(axis=0), values[0], probabilities @ values)


@dataclass(frozen=True, eq=False)
class ScenarioTree:
    """Row s of `values` gives every random entry in scenario s.

    `nodes[s, t]` numbers, from 0 within stage t, the node that scenario s passes. Stage 0 has one
    node; in the last of several stages each scenario has its own, numbered as the scenario is.
    """

    values: Floats
    probabilities: Floats
    nodes: Ints
    # None stands for S1, S2, ..., which saves a million strings on a large tree.
    names: tuple[str, ...] | None = None

    @classmethod
    def fan(
        cls, values: Floats, probabilities: Floats, names: tuple[str, ...] | None = None, stages: int = 2
    ) -> Self:
        """The tree whose scenarios all part right after the first stage."""
        nodes = np.zeros((len(probabilities), stages), dtype=np.int64)
        nodes[:, 1:] = np.arange(len(probabilities))[:, None]
        return cls(values, probabilities, nodes, names)

    def __post_init__(self) -> None:
        check_probabilities(self.probabilities, "the scenario tree")
        count = self.count
        if self.values.ndim != 2 or self.nodes.ndim != 2 or not len(self.values) == len(self.nodes) == count:
            raise InputError(f"the values and the nodes need one row for each of the {count} scenarios")
        if self.names is not None and not len(self.names) == len(set(self.names)) == count:
            raise InputError("each scenario needs a name of its own")
        if np.isnan(self.values).any():
            scenario = int(np.argmax(np.isnan(self.values).any(axis=1)))
            raise InputError(f"scenario {self.name(scenario)} holds a value that is not a number")
        self._check_nodes()

    def _check_nodes(self) -> None:
        nodes = self.nodes
        if not nodes.shape[1] or nodes[:, 0].any() or nodes.min() < 0 or nodes.max() >= self.count:
            raise InputError("the tree must start in one root, and number each stage's nodes from 0")
        if nodes.shape[1] > 1 and (nodes[:, -1] != np.arange(self.count)).any():
            raise InputError("each scenario must end in a leaf of its own")
        for stage in range(1, nodes.shape[1] - 1):
            if not np.bincount(nodes[:, stage]).all():
                raise InputError(f"the nodes of stage {stage + 1} are not numbered without gaps")
            if (nodes[self.representatives(stage)[nodes[:, stage]], stage - 1] != nodes[:, stage - 1]).any():
                raise InputError(f"a node of stage {stage + 1} has two parents")

    @property
    def count(self) -> int:
        return len(self.probabilities)

    @property
    def entry_count(self) -> int:
        return self.values.shape[1]

    def name(self, scenario: int) -> str:
        return f"S{scenario + 1}" if self.names is None else self.names[scenario]

    def find(self, name: str) -> int | None:
        """The index of the scenario with this name."""
        if self.names is not None:
            return self.names.index(name) if name in self.names else None
        number = int(name[1:]) if name[1:].isdecimal() and len(name) < 20 else 0
        return number - 1 if 1 <= number <= self.count and name == f"S{number}" else None

    def representatives(self, stage: int) -> Ints:
        """One scenario through each node of the stage."""
        return np.unique(self.nodes[:, stage], return_index=True)[1]

    def node_counts(self, stages: int) -> list[int]:
        return [int(self.nodes[:, stage].max()) + 1 for stage in range(stages)]

    def batch(self, start: int, stop: int) -> tuple[Floats, Floats]:
        """The values and probabilities of scenarios `start` to `stop`."""
        return self.values[start:stop], self.probabilities[start:stop]

    def listed(self, stages: int) -> Self:
        return self

    def mean(self) -> Floats:
        return weighted_mean(self.values, self.probabilities)

    def support(self) -> tuple[Floats, Floats]:
        """The least and the greatest value of each entry."""
        return self.values.min(axis=0), self.values.max(axis=0)

    def scaled(self, factors: Floats) -> Self:
        return replace(self, values=self.values * factors)
