"""The few figures of each run that reports need."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cache
from typing import NamedTuple, TypeVar

from django.db.models import Case, QuerySet, TextField, When
from django.db.models.functions import Cast
from django.db.models.lookups import Contains

from solverapp.core.model.linear import Sense
from solverapp.core.model.options import Settings, describe
from solverapp.core.model.result import FLOOR_SHARE, Status
from solverapp.models import Instance, JobState, Run

Key = TypeVar("Key")

_PROOFS = (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED)
# These steer the search. Any other common setting may change the problem, and so its optimum.
_SEARCH_SETTINGS = (
    "gap",
    "time_limit",
    "iteration_limit",
    "threads",
    "seed",
    "sample",
    "sampling",
    "strengthen",
    "merge_scenarios",
    "first_plan",
)
# A method that draws its own samples may have a limit as its status, so only its result tells.
_HAS_ESTIMATE = Case(
    When(status__in=_PROOFS, then=False),
    When(Contains(Cast("result", TextField()), '"sample":{'), then=True),
    default=False,
)


class Outcome(NamedTuple):
    id: int
    instance: int
    group: int
    variant: int
    status: str
    sense: str
    objective: float | None
    bound: float | None
    gap: float | None
    seconds: float | None
    iterations: int | None
    state: str
    scenarios: float | None
    # The settings that change the problem, and whether it was sampled.
    changes: str = ""
    is_sampled: bool = False
    gap_floor: float = FLOOR_SHARE

    @property
    def problem(self) -> tuple[int, str]:
        """Equal for runs that have the same optimum."""
        return self.instance, self.changes

    @property
    def sign(self) -> int:
        return -1 if self.sense == Sense.MAXIMIZE.value else 1

    @property
    def is_finished(self) -> bool:
        return self.state == JobState.FINISHED

    @property
    def is_exact(self) -> bool:
        """Whether its objective and bound are those of the whole distribution."""
        return not self.is_sampled and self.status != Status.ESTIMATE

    @property
    def is_solved(self) -> bool:
        return self.status in _PROOFS and self.is_exact


def outcomes_of(runs: QuerySet[Run]) -> list[Outcome]:
    specs = describe(Settings)

    @cache  # an experiment has few distinct sets of options
    def traits(options_text: str) -> tuple[str, bool]:
        options = json.loads(options_text)
        changed = [
            (name, options[name])
            for name, spec in specs.items()
            if name not in _SEARCH_SETTINGS and options.get(name, spec.default) != spec.default
        ]
        return repr(changed), bool(options.get("sample"))

    own = Outcome._fields[: Outcome._fields.index("state")]
    rows = runs.order_by("id").values_list(
        *own, "job__state", "instance__scenarios", Cast("options", TextField()), _HAS_ESTIMATE
    )
    instances = Instance.objects.filter(pk__in={row[1] for row in rows}).only("summary")
    floors, outcomes = {instance.pk: instance.gap_floor for instance in instances}, []
    for *figures, options_text, has_estimate in rows:
        changes, has_sample = traits(options_text)
        floor = floors.get(figures[1], FLOOR_SHARE)
        outcomes.append(Outcome._make((*figures, changes, has_sample or has_estimate, floor)))
    return outcomes


def grouped(outcomes: Iterable[Outcome], key: Callable[[Outcome], Key]) -> dict[Key, list[Outcome]]:
    groups = defaultdict(list)
    for outcome in outcomes:
        groups[key(outcome)].append(outcome)
    return dict(groups)
