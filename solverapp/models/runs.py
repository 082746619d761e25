"""A solve, and what is made from its plan."""

from typing import Any

from django.db import models
from django.urls import reverse

from solverapp.models.accounts import TeamOwned
from solverapp.models.experiments import Experiment
from solverapp.models.fields import DocumentField
from solverapp.models.instances import Instance
from solverapp.models.jobs import Job
from solverapp.models.labels import Labelled

# The statuses of a search that stopped with work left.
CONTINUABLE = ("time_limit", "iteration_limit", "cancelled", "feasible")


class Run(Labelled):
    instance = models.ForeignKey(Instance, models.CASCADE, related_name="runs")
    job = models.OneToOneField(Job, models.RESTRICT, related_name="run")
    experiment = models.ForeignKey(Experiment, models.SET_NULL, null=True, related_name="runs")
    # Its cell in the experiment's table, as positions in `groups` and `variants`.
    group = models.PositiveIntegerField(null=True)
    variant = models.PositiveIntegerField(null=True)
    continues = models.ForeignKey("self", models.SET_NULL, null=True, related_name="+")
    # The `seconds` and `iterations` that came with that run's checkpoint.
    inherited = DocumentField(default=dict)
    # The {column: value} to begin from. A copy, so that it outlasts the run that it was taken from.
    start = DocumentField(null=True)
    start_run = models.ForeignKey("self", models.SET_NULL, null=True, related_name="+")
    algorithm = models.CharField(max_length=100)
    options = DocumentField(default=dict)
    # Copied from the result, so that lists can show and sort them without loading it.
    status = models.CharField(max_length=32, blank=True)
    algorithm_used = models.CharField(max_length=100, blank=True)
    objective = models.FloatField(null=True)
    bound = models.FloatField(null=True)
    gap = models.FloatField(null=True)
    seconds = models.FloatField(null=True)
    iterations = models.BigIntegerField(null=True)
    sense = models.CharField(max_length=16, blank=True)
    # The versions, machine, threads and settings that produced the result.
    environment = DocumentField(null=True)
    result = DocumentField(null=True)
    # A nested method's cuts, for its policy. They are too large for the result.
    cuts = models.FileField(max_length=200, blank=True)

    class Meta:
        indexes = (
            models.Index(fields=["team", "-id"], name="run_history"),
            models.Index(fields=["team", "status"], name="run_status"),
            models.Index(fields=["team", "objective"], name="run_objective"),
            models.Index(fields=["team", "gap"], name="run_gap"),
            models.Index(fields=["team", "seconds"], name="run_seconds"),
        )

    def __str__(self) -> str:
        return self.name or f"Run {self.pk}"

    @property
    def trace(self) -> list[dict[str, Any]]:
        """The bounds so far, while there is no result."""
        return self.result["trace"] if self.result else self.job.trace

    @property
    def can_continue(self) -> bool:
        return bool(self.job.checkpoint) and not self.job.is_active

    @property
    def has_plan(self) -> bool:
        return bool(self.result and self.result["first_stage"])


class Analysis(TeamOwned):
    run = models.ForeignKey(Run, models.CASCADE, related_name="analyses")
    job = models.OneToOneField(Job, models.RESTRICT, related_name="analysis")
    # The keywords of `analyze`.
    options = DocumentField(default=dict)
    result = DocumentField(null=True)

    def __str__(self) -> str:
        return f"Analysis {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("run", args=[self.run_id]) + "#value"


class Report(TeamOwned):
    """A run's plan in the planner's terms: see core/reporting/. Its file is JSON, and never changes."""

    run = models.OneToOneField(Run, models.CASCADE, related_name="report")
    job = models.OneToOneField(Job, models.RESTRICT, related_name="report")
    file = models.FileField(max_length=200, blank=True)
    # Its `costs` with the constant, for comparisons.
    costs = DocumentField(null=True)

    def __str__(self) -> str:
        return f"Report {self.pk}"


class Policy(TeamOwned):
    """A plan with its recourse table. Its file never changes once it is there."""

    run = models.ForeignKey(Run, models.CASCADE, related_name="policies")
    job = models.OneToOneField(Job, models.RESTRICT, related_name="policy")
    file = models.FileField(max_length=200, blank=True)
    rows = models.BigIntegerField(null=True)

    def __str__(self) -> str:
        return f"Policy {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("policy", args=[self.pk])
