"""The queries behind tables of instances and runs: newest first, and without their large documents."""

from django.db.models import QuerySet

from solverapp.models import Instance, Run

PAGE_SIZE = 50
RECENT = 8


def runs_of(team_id: int) -> QuerySet[Run]:
    runs = Run.objects.filter(team=team_id).select_related("job", "instance", "created_by")
    return runs.defer("result", "job__log", "job__trace", "instance__summary", "instance__profile").order_by(
        "-id"
    )


def instances_of(team_id: int) -> QuerySet[Instance]:
    instances = Instance.objects.filter(team=team_id).select_related("job", "created_by")
    return instances.defer("profile").order_by("-id")
