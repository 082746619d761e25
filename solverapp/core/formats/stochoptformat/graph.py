"""Unrolls an acyclic policy graph into stages, whose nodes are the states of a Markov chain.

Stage t holds the nodes that are t steps from the root. What a node's transitions lack of 1 is the chance that
the process ends there. Where that is the same for all nodes of a stage, it is a discount on all later costs.
"""

import math
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.formats.names import unused_name
from solverapp.core.formats.probabilities import Rescaler
from solverapp.core.formats.staging import MOST_STAGES
from solverapp.core.formats.stochoptformat.schema import Document
from solverapp.core.formats.text import quoted, some
from solverapp.core.machine import count_text
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.markov import MarkovStage

_ROUNDING = 1e-9
# A file of a few lines can describe any amount.
MOST_NUMBERS = 20_000_000


@dataclass(frozen=True)
class Outcome:
    """A node with one of its realizations. The node is None once the process has ended."""

    node: str | None
    support: dict[str, float]


@dataclass(frozen=True)
class Stage:
    outcomes: list[Outcome]
    # For each node of the stage before: the outcomes that can follow it, and their probabilities.
    after: dict[str | None, tuple[Ints, Floats]]
    discount: float

    @property
    def nodes(self) -> list[str]:
        return [node for node in dict.fromkeys(each.node for each in self.outcomes) if node is not None]

    @property
    def is_independent(self) -> bool:
        (places, chances), *others = self.after.values()
        return all(np.array_equal(places, each[0]) and np.array_equal(chances, each[1]) for each in others)

    def of_a_chain(self, entries: Ints, values: Floats) -> MarkovStage:
        """`values` has a row for each outcome. A process that has ended is in a state of its own."""
        numbers = {node: at for at, node in enumerate(dict.fromkeys(each.node for each in self.outcomes))}
        state = np.array([numbers[each.node] for each in self.outcomes], dtype=np.int64)
        check_size(len(self.after) * len(state), "the graph's transitions")
        transition, within = np.zeros((len(self.after), len(numbers))), np.zeros(len(state))
        for row, (places, chances) in zip(transition, self.after.values(), strict=True):
            np.add.at(row, state[places], chances)
            within[places] = chances / row[state[places]]
        names = tuple(unused_name("end", set(self.nodes)) if node is None else node for node in numbers)
        return MarkovStage(names, transition, entries, state, values, within)


def check_size(numbers: int, what: str) -> None:
    if numbers > MOST_NUMBERS:
        raise InputError(
            f"{what} would take {count_text(numbers)} numbers, and the limit is {MOST_NUMBERS:,}"
        )


def _edges(successors: dict[str, float], owner: str, document: Document) -> dict[str, float]:
    if unknown := successors.keys() - document.nodes.keys():
        raise InputError(f"{owner} leads to {quoted(min(unknown))}, which is not among the nodes")
    if (total := math.fsum(successors.values())) > 1 + 1e-6:
        raise InputError(f"the transitions from {owner} sum to {total:.7g}, which is more than 1")
    return {node: chance for node, chance in successors.items() if chance > 0}


def stages_of(document: Document, rescale: Rescaler) -> list[Stage]:
    edges = {
        name: _edges(node.successors, f"node {quoted(name)}", document)
        for name, node in document.nodes.items()
    }
    try:
        TopologicalSorter(edges).prepare()
    except CycleError as error:
        cycle = some(map(quoted, error.args[1][:0:-1]))
        raise InputError(
            f"the graph has a cycle through {cycle}; only a finite horizon can be solved"
        ) from None
    leaving: dict[str | None, dict[str, float]] = {
        None: _edges(document.root.successors, "the root", document)
    }
    stages: list[Stage] = []
    size = 0
    while any(leaving.values()):
        if len(stages) >= MOST_STAGES:
            raise InputError(f"there can be at most {MOST_STAGES:,} stages")
        size += sum(len(document.nodes[node].realizations) + 1 for each in leaving.values() for node in each)
        check_size(size, "the graph's transitions")
        stages.append(_next_stage(document, leaving, stages[-1].discount if stages else 1.0, rescale))
        leaving = {each.node: {} if each.node is None else edges[each.node] for each in stages[-1].outcomes}
    if not stages:
        raise InputError("the root has no successors")
    return stages


def _next_stage(
    document: Document, leaving: dict[str | None, dict[str, float]], discount: float, rescale: Rescaler
) -> Stage:
    totals = {node: math.fsum(edges.values()) for node, edges in leaving.items()}
    most = max(totals.values())
    outcomes: list[Outcome] = []
    within: dict[str, tuple[Ints, Floats]] = {}
    for name in dict.fromkeys(node for edges in leaving.values() for node in edges):
        given = document.nodes[name].realizations
        chances = rescale([each.probability for each in given] or [1.0], f"node {quoted(name)}")
        possible = np.flatnonzero(chances)
        within[name] = len(outcomes) + np.arange(len(possible)), chances[possible]
        outcomes += [Outcome(name, given[at].support if given else {}) for at in possible]
    after, end = {}, len(outcomes)
    for node, edges in leaving.items():
        parts = [(within[name][0], within[name][1] * edges[name] / most) for name in within if name in edges]
        if (rest := 1 - totals[node] / most) > _ROUNDING:
            parts.append((np.array([end]), np.array([rest])))
            outcomes[end:] = [Outcome(None, {})]
        places, chances = (np.concatenate(each) for each in zip(*parts, strict=True))
        after[node] = places, chances / chances.sum()
    return Stage(outcomes, after, discount * (most if most < 1 - _ROUNDING else 1.0))


def path_count(stages: list[Stage]) -> int:
    ways: dict[str | None, int] = {None: 1}
    for stage in stages:
        before, ways = ways, {}
        for node, count in before.items():
            for place in stage.after[node][0].tolist():
                ways[stage.outcomes[place].node] = ways.get(stage.outcomes[place].node, 0) + count
    return sum(ways.values())


def paths(stages: list[Stage]) -> tuple[Ints, Ints, Floats]:
    """For each path: its outcome in each stage, its node of the tree in each stage, and its probability."""
    steps: list[tuple[Ints, Ints]] = []
    probabilities = np.ones(1)
    ends: list[str | None] = [None]
    for stage in stages:
        following = [stage.after[node] for node in ends]
        parent = np.repeat(np.arange(len(ends)), [len(places) for places, _ in following])
        outcome, chances = (np.concatenate(each) for each in zip(*following, strict=True))
        probabilities = probabilities[parent] * chances
        steps.append((parent, outcome))
        ends = [stage.outcomes[place].node for place in outcome.tolist()]
    outcomes, nodes = (np.empty((len(ends), len(stages)), dtype=np.int64) for _ in range(2))
    node = np.arange(len(ends))
    for number, (parent, outcome) in reversed(list(enumerate(steps))):
        nodes[:, number], outcomes[:, number], node = node, outcome[node], parent[node]
    return outcomes, nodes, probabilities / probabilities.sum()
