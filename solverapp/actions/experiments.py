"""Launching an experiment, and cancelling or retrying it as a whole."""

from typing import Any

from django.db import transaction
from django.db.models import F

from solverapp.actions.designs import Design
from solverapp.actions.errors import require_writer
from solverapp.actions.labels import label_fields
from solverapp.actions.runs import FRUITLESS
from solverapp.actions.starts import Start
from solverapp.jobs import queue, time_limits
from solverapp.models import Experiment, Instance, Job, JobKind, Membership, Run

_BATCH = 500


@transaction.atomic
def launch(member: Membership, design: Design, **labels: Any) -> Experiment:
    require_writer(member)
    experiment = Experiment.objects.create(
        team=member.team,
        created_by=member.user,
        design=design.request,
        groups=[label for label, _ in design.groups],
        variants=[each | {"options": time_limits.for_solve(each["options"])} for each in design.variants],
        **label_fields(**labels),
    )
    new = [instance for instance in design.instances if instance.pk is None]
    _generate(member, experiment, new)
    Instance.objects.bulk_create(new, batch_size=_BATCH)
    cells = [
        (instance, group, variant)
        for group, (_, instances) in enumerate(design.groups)
        for instance in instances
        for variant in range(len(design.variants))
    ]
    _start(member, experiment, cells)
    return experiment


def cancel(member: Membership, experiment: Experiment) -> None:
    require_writer(member)
    queue.cancel_all(experiment.jobs.all())


@transaction.atomic
def retry(member: Membership, experiment: Experiment) -> int:
    """Replace the failed and cancelled runs by new ones, and give their number.

    The old runs leave the experiment but stay in the history, since policies may hang on their plans.
    """
    require_writer(member)
    # First, so that a double click waits here.
    Experiment.objects.filter(pk=experiment.pk).update(revision=F("revision") + 1)
    unmade = list(experiment.instances.filter(job__state__in=FRUITLESS))
    dropped = [instance.job_id for instance in unmade if instance.job_id]
    _generate(member, experiment, unmade)
    Instance.objects.bulk_update(unmade, ["job"], batch_size=_BATCH)
    Job.objects.filter(pk__in=dropped).delete()
    fruitless = experiment.runs.filter(job__state__in=FRUITLESS).select_related("instance")
    old = list(fruitless.only("group", "variant", "job", "experiment", "instance__job").order_by("id"))
    Job.objects.filter(pk__in=[run.job_id for run in old]).update(experiment=None)
    Run.objects.filter(pk__in=[run.pk for run in old]).update(experiment=None, group=None, variant=None)
    _start(member, experiment, [(run.instance, run.group or 0, run.variant or 0) for run in old])
    return len(old)


def _generate(member: Membership, experiment: Experiment, instances: list[Instance]) -> None:
    kind = JobKind.VARY if "sweep" in experiment.design else JobKind.GENERATE
    jobs = queue.submit_all([Job(kind=kind) for _ in instances], member, experiment)
    for instance, job in zip(instances, jobs, strict=True):
        instance.job, instance.experiment = job, experiment


def _start(member: Membership, experiment: Experiment, cells: list[tuple[Instance, int, int]]) -> None:
    jobs = [Job(kind=JobKind.SOLVE, waits_for_id=instance.job_id) for instance, _, _ in cells]
    queue.submit_all(jobs, member, experiment)
    # A retried experiment may be older than the site's limits.
    options = [time_limits.for_solve(time_limits.inherited(each["options"])) for each in experiment.variants]
    start = Start.inherited_by(cells[0][0]) if cells and "sweep" in experiment.design else None
    runs = [
        Run(
            team=member.team,
            created_by=member.user,
            job=job,
            instance=instance,
            experiment=experiment,
            group=group,
            variant=variant,
            algorithm=experiment.variants[variant]["algorithm"],
            options=options[variant],
            start=start.plan if start else None,
            start_run_id=start.run_id if start else None,
            tag_text=experiment.tag_text,
        )
        for job, (instance, group, variant) in zip(jobs, cells, strict=True)
    ]
    Run.objects.bulk_create(runs, batch_size=_BATCH)
