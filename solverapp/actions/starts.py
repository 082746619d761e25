"""The plan that a run begins from."""

from dataclasses import dataclass
from typing import Self

from django.db.models import Q, QuerySet

from solverapp.actions.errors import require_plan
from solverapp.core.errors import InputError
from solverapp.core.formats.plans import checked_start, finite_values
from solverapp.core.model.problem import Problem
from solverapp.core.model.result import Status
from solverapp.models import Instance, Run


@dataclass(frozen=True)
class Start:
    plan: dict[str, float]
    # The run that found it, if one did and is still there.
    run_id: int | None = None

    @classmethod
    def given(cls, plan: object) -> Self:
        if not (values := finite_values(plan)):
            raise InputError("a start needs a value for at least one first-stage column")
        return cls(values)

    @classmethod
    def found_by(cls, run: Run) -> Self:
        require_plan(run)
        return cls(run.result["first_stage"], run.pk)

    @classmethod
    def used_by(cls, run: Run) -> Self | None:
        return cls(run.start, run.start_run_id) if run.start else None

    @classmethod
    def inherited_by(cls, instance: Instance) -> Self | None:
        """A variant begins from its parent's plan."""
        run = best_run(instance.parent) if instance.parent else None
        return cls.found_by(run) if run and run.has_plan else None

    def check(self, problem: Problem) -> None:
        try:
            checked_start(problem, self.plan)
        except InputError as error:
            subject = f"the plan of run {self.run_id}" if self.run_id else "the start"
            raise InputError(f"{subject} does not fit this instance: {error.cause}") from None


def best_run(instance: Instance) -> Run | None:
    """The latest that is proved, or else the latest with a plan."""
    planned = instance.runs.filter(objective__isnull=False).order_by("-id")
    return planned.filter(status=Status.OPTIMAL).first() or planned.first()


def runs_to_start_from(instance: Instance) -> QuerySet[Run]:
    """Those with a plan, on the instance, on its reductions, or on what it was made from."""
    related = Q(instance=instance) | Q(instance__in=instance.evaluations.values("reduced"))
    related |= Q(instance__in=[each["instance"] for each in instance.lineage])
    if origin := instance.source.get("reduce"):
        related |= Q(instance=origin["instance"])
    found = Run.objects.filter(related, team=instance.team_id, objective__isnull=False)
    return found.select_related("instance").only("name", "objective", "instance__name").order_by("-id")
