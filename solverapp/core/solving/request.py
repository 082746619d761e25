"""What a caller asks for, checked, and the method and problem that follow from it."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.algorithms.registry import ALGORITHMS, METHODS
from solverapp.core.errors import InputError, NotApplicableError
from solverapp.core.model.options import Settings, describe, parse_options, unknown_name
from solverapp.core.model.problem import Problem
from solverapp.core.model.risk import MeanCvar
from solverapp.core.strategy import auto
from solverapp.core.transforms.choosing import refuse_dependence
from solverapp.core.transforms.risk import with_risk
from solverapp.core.transforms.sampling import sample


@dataclass(frozen=True)
class Request:
    algorithm: str
    settings: Settings
    own_options: Mapping[str, object]

    @classmethod
    def parse(cls, algorithm: str, options: Mapping[str, object]) -> "Request":
        if algorithm not in ALGORITHMS:
            raise unknown_name("algorithm", str(algorithm), ALGORITHMS)
        common = describe(Settings)
        methods = METHODS.values() if algorithm == "auto" else [METHODS[algorithm]]
        specs = {name: spec for method in methods for name, spec in describe(method.options).items()}
        for name in options:
            if name not in common and name not in specs:
                raise unknown_name(f"option of {algorithm}", name, [*specs, *common])
        if (
            algorithm != "auto"
            and METHODS[algorithm].samples
            and common["sample"].parse(options.get("sample"))
        ):
            raise InputError(f"{algorithm} draws its own samples; set its options in place of `sample`")
        return cls(
            algorithm,
            parse_options(Settings, {name: value for name, value in options.items() if name in common}),
            {name: specs[name].parse(value) for name, value in options.items() if name not in common},
        )

    def sampled(self, problem: Problem) -> Problem:
        settings = self.settings
        return (
            sample(problem, settings.sample, settings.sampling, settings.seed) if settings.sample else problem
        )

    @property
    def risk(self) -> MeanCvar | None:
        weight, level = self.settings.risk_weight, self.settings.risk_level
        return MeanCvar(weight, level, self.settings.risk_measure == "nested") if weight and level else None

    def nests_risk(self, problem: Problem) -> bool:
        """With two stages, the nested measure is that of the total."""
        return bool(self.risk and self.risk.nested and problem.stages > 2)

    def prepared(self, problem: Problem) -> tuple[Problem, Algorithm, str | None]:
        """The problem to hand to the method, the method, and why `auto` chose it."""
        if not self.risk:
            return problem, *self.method_for(problem)
        if self.nests_risk(problem):
            return problem, *self._method_for_nested_risk(problem)
        with suppress(NotApplicableError):
            method, choice = self.method_for(problem)
            if method.measures_risk(problem):
                return problem, method, choice
        transformed = with_risk(problem, self.risk)
        try:
            return transformed, *self.method_for(transformed)
        except NotApplicableError as refusal:
            raise NotApplicableError(
                "risk_weight adds a continuous first-stage column, and a recourse row that holds the costs; "
                f"with these, {refusal.cause}"
            ) from None

    def _method_for_nested_risk(self, problem: Problem) -> tuple[Algorithm, str | None]:
        if self.algorithm == "auto":
            return auto.choose_for_nested_risk(problem, self.own_options)
        if not METHODS[self.algorithm].nests_risk:
            names = " and ".join(name for name, method in METHODS.items() if method.nests_risk)
            raise NotApplicableError(f"{self.algorithm} does not apply: only {names} take nested mean-CVaR.")
        return self.method_for(problem)

    def method_for(self, problem: Problem) -> tuple[Algorithm, str | None]:
        if self.algorithm == "auto":
            method, choice = auto.choose(problem, self.own_options, exact=bool(self.settings.sample))
            # A method's own options ask for that method.
            return (method, choice) if self.own_options else auto.with_followers(method, choice, problem)
        method = METHODS[self.algorithm]
        if reason := method.why_not(problem, parse_options(method.options, self.own_options)):
            others = [name for name, other in METHODS.items() if not other.why_not(problem, other.options())]
            advice = f"These apply: {', '.join(others)}" if others else "No other algorithm applies either"
            raise NotApplicableError(f"{method.name} does not apply: {reason}. {advice}.")
        return method, None


def check_request(algorithm: str, options: Mapping[str, object], problem: Problem | None = None) -> None:
    """Raise the InputError that `solve` would start with."""
    request = Request.parse(algorithm, options)
    if problem is not None and request.settings.sample:
        refuse_dependence(problem, "a sample")
    # Whether a method takes a sample shows only once that is drawn, which may take long.
    if problem is not None and not request.settings.sample:
        request.prepared(problem)
