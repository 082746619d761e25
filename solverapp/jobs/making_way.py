"""What is done for those who have waited too long: a long solve yields, or else a spare slot opens.

Every worker asks this each second. They all name the same solve, so only one yields.
"""

from collections.abc import Iterator
from datetime import datetime, timedelta

from django.conf import settings
from django.db.models import QuerySet
from django.utils import timezone

from solverapp.jobs import queue
from solverapp.models import Job, JobKind, JobState
from solverapp.models.turns import TEAM, USER, Party, Standings, lane_of, parties_of


def relieve(ready: QuerySet[Job]) -> set[int]:
    """Ask a solve to yield to one of the `ready` jobs. If none can, give the teams that are shut out."""
    if not settings.JOB_YIELD_SECONDS:
        return set()
    standings, now = Standings(), timezone.now()
    running = Job.objects.filter(state=JobState.RUNNING).defer("log", "trace", "best_plan")
    heads = list(queue.heads(ready, standings))
    if not heads or running.filter(yield_requested=True).exists():
        return set()
    # The latest to start has the least to lose.
    for solve in sorted(_unshielded(running, now), key=lambda job: (*_holdings(job, standings), job.turn))[
        ::-1
    ]:
        if _is_in_the_way(solve, heads, standings, now):
            queue.ask_to_yield(solve)
            return set()
    return {
        job.team_id
        for job in heads
        if not standings.held[job.team_id,] and _has_waited((job.team_id,), heads, standings, now)
    }


def next_shield(job: Job) -> float:
    """For a solve that yields now. Doubling bounds the share of its work that any method can lose."""
    return 2 * (timezone.now() - (job.started_at or timezone.now())).total_seconds()


def _unshielded(running: QuerySet[Job], now: datetime) -> Iterator[Job]:
    """Other kinds of job have no checkpoint, and would lose all."""
    for job in running.filter(kind=JobKind.SOLVE, cancel_requested=False):
        if (now - (job.started_at or now)).total_seconds() >= max(job.shield, settings.JOB_YIELD_SECONDS):
            yield job


def _holdings(job: Job, standings: Standings) -> list[int]:
    return [standings.held[party] for party in parties_of(lane_of(job))]


def _is_in_the_way(solve: Job, heads: list[Job], standings: Standings, now: datetime) -> bool:
    """Whether its slot would go to another team or user, who has waited too long for a fair share."""
    own, head_of = lane_of(solve), {lane_of(job): job for job in heads}
    standings.held.subtract(parties_of(own))
    heir = next(lane for lane in standings.lanes_in_order() if lane in head_of)
    standings.held.update(parties_of(own))
    level = next((level for level in (TEAM, USER) if heir[:level] != own[:level]), None)
    if level is None:
        return False
    has, wants = standings.held[own[:level]], standings.held[heir[:level]]
    # With one slot between them the two would only swap places, for ever.
    return (not wants or has - wants > 1) and _has_waited(heir[:level], heads, standings, now)


def _has_waited(party: Party, heads: list[Job], standings: Standings, now: datetime) -> bool:
    since = min(job.queued_at for job in heads if party in parties_of(lane_of(job)))
    if (served := standings.last_served.get(party)) and served.started_at:
        since = max(since, served.started_at)
    return now - since >= timedelta(seconds=settings.JOB_YIELD_SECONDS)
