"""Starting runs, and the analyses and policies made from them."""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from django.db import transaction

from solverapp.actions.errors import NotReadyError, require_plan, require_writer
from solverapp.actions.instances import problem_if_small
from solverapp.actions.labels import label_fields, one_line
from solverapp.actions.starts import Start
from solverapp.core.algorithms.registry import ALGORITHMS
from solverapp.core.analysis import options as analysis_options
from solverapp.core.errors import InputError
from solverapp.core.model.options import Settings, describe
from solverapp.core.search.checkpoint import Checkpoint
from solverapp.core.solving import check_request
from solverapp.jobs import checkpoints, queue, time_limits
from solverapp.jobs.kinds import unreadable
from solverapp.models import Analysis, Instance, Job, JobKind, JobState, Membership, Policy, Run
from solverapp.storage import new_files

_SETTINGS_FOR_ANALYSIS = ("gap", "time_limit", "threads", "seed", "sample", "sampling", "risk_level")
_SETTINGS_OF_A_SAMPLE = ("sample", "sampling", "seed")
_SETTINGS_OF_RISK = ("risk_weight", "risk_level", "risk_measure")
FRUITLESS = (JobState.FAILED, JobState.CANCELLED)


def start_run(
    member: Membership,
    instance: Instance,
    algorithm: str,
    options: Mapping[str, object],
    start: Start | None = None,
    **labels: Any,
) -> Run:
    require_writer(member)
    if instance.state in FRUITLESS:
        raise unreadable(instance)
    # Whether the algorithm and the start suit a large problem is left for the worker to find.
    check_request(algorithm, options, problem := problem_if_small(instance))
    if start and problem:
        start.check(problem)
    parsed = time_limits.for_solve(typed_options(algorithm, options))
    with transaction.atomic():
        job = queue.submit(JobKind.SOLVE, member, waits_for=instance.job)
        return Run.objects.create(
            team=job.team,
            created_by=member.user,
            job=job,
            instance=instance,
            algorithm=algorithm,
            options=parsed,
            start=start.plan if start else None,
            start_run_id=start.run_id if start else None,
            **label_fields(**labels),
        )


def clone(member: Membership, run: Run, changes: Mapping[str, object]) -> Run:
    options = {**time_limits.inherited(run.options), **changes}
    return start_run(member, run.instance, run.algorithm, options, Start.used_by(run), tags=run.tags)


def continue_run(member: Membership, run: Run, changes: Mapping[str, object]) -> Run:
    """A new run from this one's checkpoint, with limits that count anew. This one stays as it is."""
    require_writer(member)
    if not run.can_continue:
        raise NotReadyError(
            f"run {run.pk} has no checkpoint to go on from: it is {run.status or run.job.state}"
        )
    with tempfile.TemporaryDirectory() as scratch, new_files() as files:
        path = Path(checkpoints.fetch(run.job, Path(scratch)) or "")
        if not path.is_file():
            raise NotReadyError(f"the checkpoint of run {run.pk} is missing from the file store")
        checkpoint = Checkpoint.from_bytes(path.read_bytes())
        copy = files.add(checkpoints.FOLDER, path, checkpoints.SUFFIX)
        with transaction.atomic():
            later = clone(member, run, changes)
            if _problem_of(later) != _problem_of(run):
                raise InputError("a run goes on with the same sample and risk; clone it to change those")
            later.continues = run
            later.inherited = {"seconds": checkpoint.seconds, "iterations": checkpoint.iteration}
            later.save(update_fields=["continues", "inherited"])
            Job.objects.filter(pk=later.job_id).update(checkpoint=copy)
    return later


def _problem_of(run: Run) -> list[object]:
    """The settings that change what is solved, and not only how."""
    specs = describe(Settings)
    names = _SETTINGS_OF_RISK + (_SETTINGS_OF_A_SAMPLE if run.options.get("sample") else ())
    return [run.options.get(name, specs[name].default) for name in names]


@transaction.atomic
def start_analysis(
    member: Membership, run: Run, reference: str = "mean", changes: Mapping[str, object] | None = None
) -> Analysis:
    """Analyse the run's plan, unless the same analysis is there or under way."""
    require_writer(member)
    require_plan(run)
    options: dict[str, object] = {"reference": one_line(reference, "a reference")}
    # A run without a time limit does not ask for an analysis without one.
    options |= {
        name: value for name in _SETTINGS_FOR_ANALYSIS if (value := run.options.get(name)) is not None
    }
    typed = analysis_options.typed_options(analysis_options.AnalysisOptions, changes or {})
    options = time_limits.checked(time_limits.inherited(options) | typed)
    lock(run)
    latest = run.analyses.select_related("job").order_by("id").last()
    # One that was stored without its distributions is worth making again.
    is_whole = latest and (not latest.result or "distributions" in latest.result)
    if latest and is_whole and latest.options == options and latest.job.state not in FRUITLESS:
        return latest
    job = queue.submit(JobKind.ANALYZE, member)
    return Analysis.objects.create(team=job.team, created_by=member.user, job=job, run=run, options=options)


@transaction.atomic
def start_policy(member: Membership, run: Run) -> Policy:
    """Build the run's policy, unless it is there or under way."""
    require_writer(member)
    require_plan(run)
    lock(run)
    if policy := run.policies.exclude(job__state__in=FRUITLESS).first():
        return policy
    job = queue.submit(JobKind.POLICY, member)
    return Policy.objects.create(team=job.team, created_by=member.user, job=job, run=run)


def cancel(member: Membership, job: Job) -> None:
    require_writer(member)
    queue.cancel(job)


def typed_options(algorithm: str, options: Mapping[str, object]) -> dict[str, object]:
    """Checked options with their text parsed. `auto` takes the options of every algorithm."""
    specs = describe(Settings)
    for name in ALGORITHMS if algorithm == "auto" else [algorithm]:
        specs = specs | describe(ALGORITHMS[name].options)
    return {name: specs[name].parse(value) for name, value in options.items()}


def lock(run: Run) -> None:
    """Make a double click wait for the first one's transaction."""
    Run.objects.select_for_update().only("id").get(pk=run.pk)
