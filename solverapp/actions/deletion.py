"""Deleting, and saying beforehand what goes with it."""

from django.db import transaction
from django.db.models import QuerySet

from solverapp.actions.errors import HasDependentsError, NotReadyError, require_writer
from solverapp.jobs import cleanup
from solverapp.models import (
    Analysis,
    Endpoint,
    Evaluation,
    Experiment,
    Instance,
    Membership,
    Policy,
    Run,
    Simulation,
    TeamOwned,
)

_PLURALS = {
    "instance": "instances",
    "run": "runs",
    "analysis": "analyses",
    "policy": "policies",
    "evaluation": "evaluations",
    "simulation": "simulations",
}


def dependents(subject: TeamOwned) -> list[str]:
    """What would be deleted too, such as "3 runs"."""
    runs = _runs(subject)
    counts = {
        "instance": _own_instances(subject).count() if isinstance(subject, Experiment) else 0,
        "run": 0 if isinstance(subject, Run) else runs.count(),
        "analysis": Analysis.objects.filter(run__in=runs).count(),
        "policy": Policy.objects.filter(run__in=runs).count(),
        "evaluation": subject.evaluations.count() if isinstance(subject, Instance) else 0,
        "simulation": (
            subject.simulations
            if isinstance(subject, Policy)
            else Simulation.objects.filter(policy__run__in=runs)
        ).count(),
    }
    return [f"{n:,} {noun if n == 1 else _PLURALS[noun]}" for noun, n in counts.items() if n]


def affected_experiments(subject: TeamOwned) -> QuerySet[Experiment]:
    """The other experiments, whose results would lose runs."""
    runs = Run.objects.none() if isinstance(subject, Experiment) else _runs(subject)
    return Experiment.objects.filter(pk__in=runs.values("experiment")).only("name")


def serving_endpoints(subject: TeamOwned) -> list[Endpoint]:
    """Those whose policy would go with it. Nothing is deleted while there are any."""
    policies = [subject.pk] if isinstance(subject, Policy) else Policy.objects.filter(run__in=_runs(subject))
    return list(Endpoint.objects.filter(policy__in=policies).order_by("name"))


@transaction.atomic
def delete(member: Membership, subject: TeamOwned, *, cascade: bool) -> None:
    require_writer(member)
    if served := serving_endpoints(subject):
        raise NotReadyError(
            f"the endpoint {served[0]} answers from policy {served[0].policy_id}, which this would delete; "
            "point it at another policy, or delete it first"
        )
    if not cascade and (found := dependents(subject)):
        raise HasDependentsError(f"this would also delete {', '.join(found)}; send cascade=true to go ahead")
    match subject:
        case Instance():
            cleanup.remove(subject)
        case Policy():
            cleanup.remove_policies(Policy.objects.filter(pk=subject.pk))
        case Evaluation():
            cleanup.remove_evaluations(Evaluation.objects.filter(pk=subject.pk))
        case Simulation():
            cleanup.remove_with_files(Simulation.objects.filter(pk=subject.pk))
        case Run():
            cleanup.remove_runs(_runs(subject))
        case Experiment():
            cleanup.remove_runs(_runs(subject))
            cleanup.remove_instances(_own_instances(subject))
            subject.delete()


def _runs(subject: TeamOwned) -> QuerySet[Run]:
    if isinstance(subject, Instance | Experiment):
        return subject.runs.all()
    return Run.objects.filter(pk=subject.pk) if isinstance(subject, Run) else Run.objects.none()


def _own_instances(experiment: Experiment) -> QuerySet[Instance]:
    """Those that it generated, and that no other run and no evaluation uses."""
    other_runs = Run.objects.filter(instance__experiment=experiment).exclude(experiment=experiment)
    return experiment.instances.filter(evaluations=None).exclude(pk__in=other_runs.values("instance"))
