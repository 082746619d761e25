"""Searching, filtering and sorting a team's things. Lists leave the large documents in the database."""

import re
from functools import reduce
from operator import or_
from typing import Any, TypeVar

from django.db import connection
from django.db.models import F, OuterRef, Q, QuerySet, Subquery

from solverapp.actions.labels import UNSTORABLE
from solverapp.core.model.options import unknown_name
from solverapp.core.model.result import Status
from solverapp.models import Experiment, Instance, JobState, Labelled, Run

Listed = TypeVar("Listed", bound=Labelled)

LARGEST_ID = 2**63 - 1
STATUSES = tuple(dict.fromkeys([*JobState.values, *(status.value for status in Status)]))
SORTS: dict[type[Labelled], dict[str, str]] = {
    Run: {
        "id": "id",
        "name": "name",
        "status": "status",
        "instance": "instance__name",
        "algorithm": "algorithm_used",
        "objective": "objective",
        "gap": "gap",
        "seconds": "seconds",
        "user": "created_by__username",
    },
    Instance: {"id": "id", "name": "name", "scenarios": "scenarios", "user": "created_by__username"},
    Experiment: {"id": "id", "name": "name", "user": "created_by__username"},
}
_MOST_WORDS = 10


def runs_of(team_id: int) -> QuerySet[Run]:
    runs = Run.objects.filter(team=team_id).select_related("job", "instance", "created_by")
    of_job = ("job__log", "job__trace", "job__best_plan", "job__interim")
    large = (
        "result",
        "start",
        "environment",
        *of_job,
        "instance__summary",
        "instance__profile",
        "instance__outline",
    )
    return runs.defer(*large).order_by("-id")


def folded(runs: QuerySet[Run], team_id: int) -> QuerySet[Run]:
    """Each experiment's latest run stands for all of them."""
    of_each = Run.objects.filter(experiment=OuterRef("pk")).order_by("-id").values("id")[:1]
    latest = Experiment.objects.filter(team=team_id).values(latest=Subquery(of_each))
    return runs.filter(Q(experiment=None) | Q(pk__in=latest))


def instances_of(team_id: int) -> QuerySet[Instance]:
    instances = Instance.objects.filter(team=team_id).select_related("job", "created_by")
    return instances.defer("profile", "outline").order_by("-id")


def experiments_of(team_id: int) -> QuerySet[Experiment]:
    return (
        Experiment.objects.filter(team=team_id).select_related("created_by").defer("overview").order_by("-id")
    )


def searched(things: QuerySet[Listed], q: str = "", sort: str = "", **filters: Any) -> QuerySet[Listed]:
    """Those with every word of `q` that pass every filter that is not empty."""
    for word in _storable(q).split()[:_MOST_WORDS]:
        things = things.filter(_mentions(things.model, word))
    for name, value in filters.items():
        if value:
            things = things.filter(_condition(name, _storable(value) if isinstance(value, str) else value))
    return things.order_by(*_ordering(things.model, sort or "-id"))


def _mentions(model: type[Labelled], word: str) -> Q:
    fields = ["name", "tag_text", "notes"]
    if model is Run:
        fields += ["algorithm", "algorithm_used", "instance__name"]
    # SQLite's LIKE knows the cases of ASCII only. Its regular expressions are Python's, and slower.
    by_pattern = connection.vendor == "sqlite" and not word.isascii()
    lookup, wanted = ("iregex", re.escape(word)) if by_pattern else ("icontains", word)
    found = reduce(or_, (Q(**{f"{field}__{lookup}": wanted}) for field in fields))
    return found | Q(pk=int(word)) if word.isdecimal() and len(word) < 18 else found


def _condition(name: str, value: Any) -> Q:
    match name:
        case "tag":
            return Q(tag_text__contains=f" {value.strip().lower()} ")
        case "user":
            return Q(created_by__username=value)
        case "algorithm":
            return Q(algorithm=value) | Q(algorithm_used=value)
        case "status" if value not in STATUSES:
            raise unknown_name("status", value, STATUSES)
        case "status" if value in JobState.values:
            return Q(job__state=value)
    return Q(**{name: value})


def _ordering(model: type[Labelled], sort: str) -> list[Any]:
    key = sort.removeprefix("-")
    if key not in SORTS[model]:
        raise unknown_name("sort key", key, SORTS[model])
    if key == "id":
        return [sort]
    # Databases disagree on where nulls go. The id keeps equal rows from moving between pages.
    field = F(SORTS[model][key])
    return [field.asc(nulls_last=True), "id"] if key == sort else [field.desc(nulls_last=True), "-id"]


def _storable(text: str) -> str:
    return UNSTORABLE.sub("\ufffd", text[:1000])
