"""The INDEP, BLOCKS and DISTRIB sections of a stoch file."""

from dataclasses import dataclass, field

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.formats.probabilities import Rescaler, parse_probability
from solverapp.core.formats.sections import Passage, UnknownName, lines_led_by
from solverapp.core.formats.smps.elements import Assignment, Elements
from solverapp.core.formats.text import parse_number, quoted
from solverapp.core.model.blocks import Block, ContinuousBlock, DiscreteBlock, Law

LAWS = {
    "UNIFORM": Law.UNIFORM,
    "NORMAL": Law.NORMAL,
    "LOGNORM": Law.LOGNORMAL,
    "LOGNORMAL": Law.LOGNORMAL,
    "GAMMA": Law.GAMMA,
    "BETA": Law.BETA,
}
_BLOCK_LINE = lines_led_by("BL")
_VARIABLE_LINE = lines_led_by("RV")


@dataclass
class Variable:
    """A scalar law: the two numbers of each of its lines."""

    name: str
    distribution: str
    stage: int | None
    line: int
    modifier: str = "REPLACE"
    pairs: list[tuple[float, float]] = field(default_factory=list)

    def block(self, default_stage: int, rescale: Rescaler) -> Block:
        stage = default_stage if self.stage is None else self.stage
        if self.distribution == "DISCRETE":
            values, weights = np.array(self.pairs).T
            return DiscreteBlock(self.name, stage, values[:, None], rescale(weights, self.name, self.line))
        law, (first, second) = LAWS[self.distribution], self.pairs[0]
        if (law is Law.UNIFORM and first == second) or (law is Law.NORMAL and second == 0):
            return DiscreteBlock(self.name, stage, np.array([[first]]), np.ones(1))
        try:
            return ContinuousBlock(self.name, stage, law, (first, second))
        except InputError as error:
            raise InputError(error.cause, line=self.line) from None


@dataclass
class Outcomes:
    stage: int
    line: int
    probabilities: list[float] = field(default_factory=list)
    assignments: list[Assignment] = field(default_factory=list)


@dataclass
class LinearMap:
    name: str
    stage: int
    line: int
    constants: Assignment
    # A variable of None is the constant 1.
    columns: list[tuple[Variable | None, Assignment]]


class Independent:
    def __init__(self, elements: Elements) -> None:
        self.elements = elements
        self.scalars: dict[tuple[int, ...], Variable] = {}
        self.blocks: dict[str, Outcomes] = {}
        self.variables: dict[str, Variable] = {}
        self.maps: list[LinearMap] = []

    def __bool__(self) -> bool:
        return bool(self.scalars or self.blocks or self.maps)

    def _law_line(self, rest: list[str], distribution: str) -> tuple[tuple[float, float], int | None]:
        """From `first [period] second`."""
        if len(rest) < 2:
            wanted = "a value and a probability" if distribution == "DISCRETE" else "two parameters"
            raise InputError(f"a {distribution} line needs {wanted}")
        period = " ".join(rest[1:-1])
        if len(rest) > 3 and not self.elements.is_period(period):
            raise InputError(f"expected a number, a period and a number; got {quoted(' '.join(rest))}")
        second = parse_probability(rest[-1]) if distribution == "DISCRETE" else parse_number(rest[-1])
        return (parse_number(rest[0]), second), self.elements.stage(period) if period else None

    @staticmethod
    def _extend(variable: Variable, distribution: str, stage: int | None, pair: tuple[float, float]) -> None:
        if variable.pairs and not variable.distribution == distribution == "DISCRETE":
            raise InputError(f"{variable.name} already has a distribution, on line {variable.line}")
        if stage is not None:
            if variable.stage not in (None, stage):
                raise InputError(f"the outcomes of {variable.name} name different periods")
            variable.stage = stage
        variable.pairs.append(pair)

    def read_indep(self, section: Passage, distribution: str, modifier: str) -> None:
        def read(fields: list[str], line: int) -> None:
            entries, rest = self.elements.element(fields)
            pair, stage = self._law_line(rest, distribution)
            if entries not in self.scalars:
                name = self.elements.name(entries[0])
                self.scalars[entries] = Variable(name, distribution, stage, line, modifier)
            if (variable := self.scalars[entries]).line < section.line and variable.modifier != modifier:
                raise InputError(f"{variable.name} already has a distribution, on line {variable.line}")
            self._extend(variable, distribution, stage, pair)

        section.handle_lines(read)

    def read_distrib(self, section: Passage, distribution: str) -> None:
        def read(fields: list[str], line: int) -> None:
            pair, stage = self._law_line(fields[1:], distribution)
            variable = self.variables.setdefault(fields[0], Variable(fields[0], distribution, stage, line))
            self._extend(variable, distribution, stage, pair)

        section.handle_lines(read)

    def read_blocks(self, section: Passage, modifier: str) -> None:
        current: list[Outcomes] = []

        def start(fields: list[str], line: int) -> None:
            if len(fields) == 3 and len(self.elements.periods.names) <= 2:
                fields = [*fields[:2], self.elements.periods.names[-1], fields[2]]
            period = " ".join(fields[2:-1])
            if len(fields) < 4 or (len(fields) > 4 and not self.elements.is_period(period)):
                raise InputError(f"expected BL, name, period, probability; got {quoted(' '.join(fields))}")
            probability, stage = parse_probability(fields[-1]), self.elements.stage(period)
            block = self.blocks.setdefault(fields[1], Outcomes(stage, line))
            if block.stage != stage:
                raise InputError(f"the outcomes of block {fields[1]} name different periods")
            block.probabilities.append(probability)
            current[:] = [block]

        passages = section.split(_BLOCK_LINE, self.elements.is_code)
        next(passages).refuse_lines("stands before the first BL line")
        for passage in passages:
            passage.handle_lead(start)
            current[0].assignments.append(self.elements.assignment(passage, modifier))

    def read_lintr(self, section: Passage, modifier: str) -> None:
        passages = section.split(_BLOCK_LINE, self.elements.is_code)
        next(passages).refuse_lines("stands before the first BL line")
        for passage in passages:
            self._read_map(passage, modifier)

    def _read_map(self, passage: Passage, modifier: str) -> None:
        head, *columns = passage.split(_VARIABLE_LINE, self.elements.is_code)
        constants = self.elements.assignment(head, modifier)
        variables: list[Variable | None] = []

        def start(fields: list[str], line: int) -> None:
            if len(fields) < 3:
                raise InputError(f"expected BL, a name and a period; got {quoted(' '.join(fields))}")
            period = " ".join(fields[2:])
            stage = self.elements.stage(period if self.elements.is_period(period) else fields[2])
            self.maps.append(LinearMap(fields[1], stage, line, constants, []))

        head.handle_lead(start)
        for column in columns:
            column.handle_lead(lambda fields, line: variables.append(self._variable(fields, line)))
            self.maps[-1].columns.append((variables[-1], self.elements.assignment(column, modifier)))

    def _variable(self, fields: list[str], line: int) -> Variable | None:
        """From `RV name`, or from `RV name law first [period] second`."""
        if len(fields) < 2:
            raise InputError("an RV line needs the name of a random variable")
        if len(fields) == 2:
            if fields[1] not in self.variables:
                raise UnknownName("random variable", fields[1], self.variables)
            return self.variables[fields[1]]
        if (distribution := fields[2].upper()) == "CONSTANT" and len(fields) == 3:
            return None
        if distribution not in LAWS:
            raise InputError(f"the distribution {quoted(fields[2])} is not supported on an RV line")
        pair, stage = self._law_line(fields[3:], distribution)
        return Variable(fields[1], distribution, stage, line, pairs=[pair])
