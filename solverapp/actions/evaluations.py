"""Pricing a user's plan on an instance, and reducing an instance's scenarios."""

from collections.abc import Mapping

from django.db import transaction
from django.db.models import QuerySet

from solverapp.actions import instances, uploads
from solverapp.actions.errors import require_problem, require_writer
from solverapp.actions.labels import NAME_LENGTH, one_line
from solverapp.core.analysis.options import EvaluationOptions, typed_options
from solverapp.core.errors import NotApplicableError
from solverapp.core.formats.plans import checked_plan, finite_values
from solverapp.core.transforms.reduction import why_no_reduction
from solverapp.core.transforms.tree_reduction import Shape, why_no_tree_reduction
from solverapp.jobs import queue, time_limits
from solverapp.models import Evaluation, Instance, JobKind, Membership


def evaluations_of(team_id: int) -> QuerySet[Evaluation]:
    return Evaluation.objects.filter(team=team_id).select_related("job", "created_by").order_by("-id")


def start_evaluation(
    member: Membership,
    instance: Instance,
    plan: object,
    options: Mapping[str, object],
    *,
    name: str = "",
    rest_zero: bool = False,
) -> Evaluation:
    require_writer(member)
    values, name = finite_values(plan), one_line(name, "a name")
    typed = time_limits.checked(typed_options(EvaluationOptions, options)) | {"rest_zero": rest_zero}
    require_problem(instance)
    # The worker checks the plan of a large problem.
    if problem := instances.problem_if_small(instance):
        checked_plan(problem, values, rest_zero=rest_zero)
    with transaction.atomic():
        job = queue.submit(JobKind.EVALUATE, member)
        return Evaluation.objects.create(
            team=job.team,
            created_by=member.user,
            job=job,
            instance=instance,
            name=name,
            plan=values,
            options=typed,
        )


def start_reduction(
    member: Membership,
    instance: Instance,
    keep: object,
    options: Mapping[str, object],
    *,
    name: str = "",
    evaluate: bool = True,
    branches: object = None,
) -> Instance:
    """The new instance. Its plan is priced by a second job, so that it can be used before that ends."""
    require_writer(member)
    typed = time_limits.checked(typed_options(EvaluationOptions, options))
    require_problem(instance)
    summary, problem = instance.summary, instances.problem_if_small(instance)
    count = (shape := Shape.parse(keep, branches, summary["stages"])).keep
    reason = why_no_reduction(summary["stages"], typed.get("sample") or summary["scenarios"], count)
    if problem and problem.stages > 2 and not typed.get("sample"):
        reason = why_no_tree_reduction(problem, count)
    if reason:
        raise NotApplicableError(f"scenario reduction does not apply: {reason}")
    ending = f", reduced to {count:,}" if count else ", as a smaller tree"
    name = uploads.checked_name(name.strip() or instance.name[: NAME_LENGTH - len(ending)] + ending)
    asked = {"instance": instance.pk, "keep": count, "branches": shape.branches, "options": typed}
    reduced = instances.unsaved(member, name, {"reduce": asked})
    with transaction.atomic():
        instances.save(reduced, member, JobKind.REDUCE)
        if evaluate:
            Evaluation.objects.create(
                team=member.team,
                created_by=member.user,
                job=queue.submit(JobKind.EVALUATE, member, waits_for=reduced.job),
                instance=instance,
                reduced=reduced,
                name=f"Plan for {count:,} scenario{'s' * (count > 1)}"
                if count
                else "Plan for a smaller tree",
                options=typed,
            )
    return reduced
