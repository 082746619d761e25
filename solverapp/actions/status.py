"""The state of the workers and the queue. Other teams' jobs are counted, never named."""

from collections import Counter
from typing import Any

from django.conf import settings
from django.db.models import Count, QuerySet

from solverapp.jobs.helping.exchange import Exchange
from solverapp.models import Job, JobState, Worker
from solverapp.models.jobs import ACTIVE_STATES

_MOST_JOBS_SHOWN = 50


def overview(team_id: int) -> dict[str, Any]:
    everyone, ours, by_worker = Counter[str](), Counter[str](), Counter[str]()
    active = Job.objects.filter(state__in=ACTIVE_STATES)
    for state, team, worker, count in active.values_list("state", "team", "worker").annotate(Count("id")):
        everyone[state] += count
        ours[state] += count if team == team_id else 0
        by_worker[worker] += count if state == JobState.RUNNING else 0
    workers = Worker.alive().order_by("name").values("name", "slots", "cores", "started_at")
    return {
        "workers": [{**worker, "running": by_worker[worker["name"]]} for worker in workers],
        "broker": bool(settings.BROKER_URL) and Exchange(settings.BROKER_URL).is_reachable(),
        "queued": everyone[JobState.QUEUED],
        "running": everyone[JobState.RUNNING],
        "team_queued": ours[JobState.QUEUED],
        "team_running": ours[JobState.RUNNING],
    }


def next_jobs(team_id: int) -> QuerySet[Job]:
    """The team's running jobs, then its queued ones in their order."""
    jobs = Job.objects.filter(team=team_id, state__in=ACTIVE_STATES).select_related("created_by", "run")
    large = ("log", "trace", "best_plan", "run__start")
    return jobs.defer(*large).order_by("-state", "turn", "id")[:_MOST_JOBS_SHOWN]
