"""Whose turn it is: the team that holds the fewest slots, in it the user, and of that user's lanes the same.

Each experiment is a lane, and so are a user's other jobs. Of equals, the one served longest ago goes first.
"""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import count, islice
from typing import NamedTuple

from django.db.models import Count, Min, QuerySet

from solverapp.models.jobs import Job, JobState

# A lane as (team, user, experiment), or its first parts: a user in a team, or a team.
Party = tuple[int | None, ...]
TEAM, USER, LANE = 1, 2, 3
_LANE_FIELDS = ("team", "created_by", "experiment")
# Whoever was not served in so many turns counts as never served.
_REMEMBERED_TURNS = 200


class Turn(NamedTuple):
    number: int
    started_at: datetime | None


def lane_of(job: Job) -> Party:
    return job.team_id, job.created_by_id, job.experiment_id


def jobs_in(jobs: QuerySet[Job], lane: Party) -> QuerySet[Job]:
    return jobs.filter(**dict(zip(_LANE_FIELDS, lane, strict=True)))


def parties_of(lane: Party) -> list[Party]:
    return [lane[:level] for level in (TEAM, USER, LANE)]


class Standings:
    """Who holds what and who waits, at one moment."""

    def __init__(self) -> None:
        self.last_served: dict[Party, Turn] = {}
        recent = Job.objects.filter(turn__gt=0).order_by("-turn")[:_REMEMBERED_TURNS]
        for team, user, experiment, number, moment in recent.values_list(*_LANE_FIELDS, "turn", "started_at"):
            for party in parties_of((team, user, experiment)):
                self.last_served.setdefault(party, Turn(number, moment))
        self.last_turn = max((turn.number for turn in self.last_served.values()), default=0)
        self.held = Counter[Party]()
        self._queued: dict[Party, int] = {}
        self._first_job: dict[Party, int] = {}
        for state in (JobState.RUNNING, JobState.QUEUED):
            lanes = Job.objects.filter(state=state).values_list(*_LANE_FIELDS)
            for team, user, experiment, jobs, first in lanes.annotate(Count("id"), Min("id")):
                lane = team, user, experiment
                for party in parties_of(lane):
                    if state == JobState.RUNNING:
                        self.held[party] += jobs
                    else:
                        self._queued[lane] = jobs
                        self._first_job[party] = min(first, self._first_job.get(party, first))

    def lanes_in_order(self) -> list[Party]:
        """Those with queued jobs, by their right to the next slot."""
        return sorted(self._queued, key=lambda lane: [self._rank(party) for party in parties_of(lane)])

    def line(self) -> Iterator[Party]:
        """The lane of each queued job, if slots were dealt out one by one and no job ended meanwhile."""
        return self._dealt(self._queued, TEAM)

    def place_of(self, job: Job) -> int:
        """In that line, counted from 1."""
        lane = lane_of(job)
        ahead = jobs_in(Job.objects.filter(state=JobState.QUEUED, pk__lt=job.pk), lane).count()
        places = (place for place, dealt in enumerate(self.line(), 1) if dealt == lane)
        # It may have started since it was read.
        return next(islice(places, ahead, None), 1)

    def _rank(self, party: Party) -> tuple[int, int, int]:
        served = self.last_served.get(party)
        return self.held[party], served.number if served else 0, self._first_job[party]

    def _dealt(self, lanes: Iterable[Party], level: int) -> Iterator[Party]:
        """The lane of each of these lanes' jobs, in the order of their turns."""
        if level > LANE:
            yield from (lane for lane in lanes for _ in range(self._queued[lane]))
            return
        groups = defaultdict[Party, list[Party]](list)
        for lane in lanes:
            groups[lane[:level]].append(lane)
        # No two parties have the same first job, so the iterators are never compared.
        heap = sorted((*self._rank(party), self._dealt(own, level + 1)) for party, own in groups.items())
        turns = count(self.last_turn + 1)
        while heap:
            held, _, first, rest = heapq.heappop(heap)
            if dealt := next(rest, None):
                yield dealt
                heapq.heappush(heap, (held + 1, next(turns), first, rest))
