"""The state of the workers and the queue. Other teams' jobs are counted, never named."""

from collections import Counter, defaultdict
from itertools import islice
from typing import Any

from django.conf import settings
from django.db.models import Count

from solverapp.jobs.helping.exchange import Exchange
from solverapp.models import Job, JobState, Worker
from solverapp.models.jobs import ACTIVE_STATES
from solverapp.models.turns import Party, Standings, jobs_in

_MOST_JOBS_SHOWN = 50
_SUBJECTS = ("run", "instance", "draft", "analysis", "evaluation", "policy", "report", "simulation")


def overview(team_id: int) -> dict[str, Any]:
    everyone, ours, by_worker = Counter[str](), Counter[str](), Counter[str]()
    active = Job.objects.filter(state__in=ACTIVE_STATES)
    for state, team, worker, count in active.values_list("state", "team", "worker").annotate(Count("id")):
        everyone[state] += count
        ours[state] += count if team == team_id else 0
        by_worker[worker] += count if state == JobState.RUNNING else 0
    workers = Worker.alive().order_by("name").values("name", "slots", "cores", "started_at", "is_compiling")
    return {
        "workers": [{**worker, "running": by_worker[worker["name"]]} for worker in workers],
        "broker": bool(settings.BROKER_URL) and Exchange(settings.BROKER_URL).is_reachable(),
        "queued": everyone[JobState.QUEUED],
        "running": everyone[JobState.RUNNING],
        "team_queued": ours[JobState.QUEUED],
        "team_running": ours[JobState.RUNNING],
    }


def next_jobs(team_id: int) -> list[tuple[Job, int | None]]:
    """The team's running jobs, then its first queued ones, each with its place among those of all teams."""
    large = ("log", "trace", "best_plan", "run__start")
    jobs = Job.objects.filter(team=team_id).select_related("created_by", "run").defer(*large).order_by("id")
    places = defaultdict[Party, list[int]](list)
    ours = ((place, lane) for place, lane in enumerate(Standings().line(), 1) if lane[0] == team_id)
    for place, lane in islice(ours, _MOST_JOBS_SHOWN):
        places[lane].append(place)
    queued = [
        pair
        for lane, own in places.items()
        for pair in zip(jobs_in(jobs.filter(state=JobState.QUEUED), lane)[: len(own)], own, strict=False)
    ]
    running = [(job, None) for job in jobs.filter(state=JobState.RUNNING)]
    return [*running, *sorted(queued, key=lambda pair: pair[1])]


def subject_ids(jobs: list[Job]) -> dict[int, int | None]:
    """By each job's id, that of the thing that it makes."""
    rows = Job.objects.filter(pk__in=[job.pk for job in jobs]).values_list("pk", *_SUBJECTS)
    return {pk: next(filter(None, subjects), None) for pk, *subjects in rows}
