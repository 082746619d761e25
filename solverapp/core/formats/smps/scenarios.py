"""The SCENARIOS section of a stoch file."""

from dataclasses import dataclass

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.formats.probabilities import Rescaler, parse_probability
from solverapp.core.formats.sections import Passage, lines_led_by
from solverapp.core.formats.smps.elements import Assignment, Elements
from solverapp.core.formats.text import quoted
from solverapp.core.machine import memory_shortfall
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.tree import ScenarioTree

_SCENARIO_LINE = lines_led_by("SC")
_ROOT = -1


@dataclass(frozen=True, slots=True)
class _Scenario:
    parent: int
    probability: float
    stage: int


class Scenarios:
    def __init__(self, elements: Elements) -> None:
        self.elements = elements
        self.line: int | None = None
        self.assignments: list[Assignment] = []
        self._numbers: dict[str, int] = {}
        self._scenarios: list[_Scenario] = []

    def read(self, section: Passage, modifier: str) -> None:
        self.line = self.line or section.line
        passages = section.split(_SCENARIO_LINE, self.elements.is_code)
        next(passages).refuse_lines("stands before the first SC line")
        for passage in passages:
            passage.handle_lead(self._start)
            self.assignments.append(self.elements.assignment(passage, modifier))

    def _start(self, fields: list[str], line: int) -> None:
        elements = self.elements
        if len(fields) == 4 and len(elements.periods.names) <= 2:
            fields = [*fields, elements.periods.names[-1]]
        if len(fields) < 5:
            raise InputError(
                f"expected SC, name, parent, probability, period; got {quoted(' '.join(fields))}"
            )
        _, name, parent_name, probability_text, *rest = fields
        if name in self._numbers:
            raise InputError(f"the scenario name {name} is used twice")
        parent = self._numbers.get(parent_name, _ROOT)
        if parent == _ROOT and parent_name.strip("'\"").upper() != "ROOT":
            raise InputError(
                f"the parent {parent_name} of scenario {name} is neither ROOT nor an earlier scenario "
                "(parents come first, and cannot form a cycle)"
            )
        probability = parse_probability(probability_text)
        period = " ".join(rest)
        if len(rest) > 1 and not elements.is_period(period):
            period = " ".join(rest[:-1])
            elements.warn("the field after the period on SC lines was ignored")
        self._scenarios.append(_Scenario(parent, probability, elements.stage(period)))
        self._numbers[name] = len(self._numbers)

    def tree(self, core: Floats, rescale: Rescaler) -> ScenarioTree:
        count = len(self._scenarios)
        if shortfall := memory_shortfall(
            "the table of scenarios", 8 * count * (3 * len(core) + self._stages)
        ):
            raise InputError(shortfall)
        values = np.empty((count, len(core)))
        for row, scenario, assignment in zip(values, self._scenarios, self.assignments, strict=True):
            row[:] = core if scenario.parent == _ROOT else values[scenario.parent]
            assignment.apply(row, core)
        probabilities = [scenario.probability for scenario in self._scenarios]
        names = tuple(self._numbers)
        plain = all(name == f"S{number}" for number, name in enumerate(names, 1))
        return ScenarioTree(
            values,
            rescale(probabilities, "the scenarios", self.line),
            self._nodes(),
            None if plain else names,
        )

    @property
    def _stages(self) -> int:
        return len(self.elements.periods.names)

    def _nodes(self) -> Ints:
        # A node is known by the scenario that starts it; those on the core's own path have none.
        owners = np.full((len(self._scenarios), self._stages), _ROOT)
        if self._stages > 2:
            for number, scenario in enumerate(self._scenarios):
                if scenario.parent != _ROOT:
                    owners[number] = owners[scenario.parent]
                owners[number, max(scenario.stage, 1) :] = number
        elif self._stages == 2:
            owners[:, 1] = np.arange(len(owners))
        return np.column_stack([np.unique(column, return_inverse=True)[1] for column in owners.T])
