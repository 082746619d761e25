"""The queue. Every kind of background work is a job, and only jobs/queue.py changes its state."""

from django.db import models
from django.utils import timezone

from solverapp.models.accounts import TeamOwned
from solverapp.models.experiments import Experiment
from solverapp.models.fields import DocumentField
from solverapp.models.workers import Worker


class JobKind(models.TextChoices):
    READ = "read"
    PREVIEW = "preview"
    GENERATE = "generate"
    SOLVE = "solve"
    ANALYZE = "analyze"
    POLICY = "policy"
    EVALUATE = "evaluate"
    REDUCE = "reduce"
    VARY = "vary"
    REPORT = "report"
    SIMULATE = "simulate"


class JobState(models.TextChoices):
    QUEUED = "queued"
    RUNNING = "running"
    FINISHED = "finished"
    FAILED = "failed"
    CANCELLED = "cancelled"


ACTIVE_STATES = (JobState.QUEUED, JobState.RUNNING)


class Job(TeamOwned):
    kind = models.CharField(max_length=32, choices=JobKind)
    state = models.CharField(max_length=16, choices=JobState, default=JobState.QUEUED)
    waits_for = models.ForeignKey("self", models.SET_NULL, null=True, related_name="+")
    experiment = models.ForeignKey(
        Experiment, models.SET_NULL, null=True, related_name="jobs", db_index=False
    )
    # Its latest claim's number among the claims of all jobs; 0 before the first. See turns.py.
    turn = models.BigIntegerField(default=0)
    queued_at = models.DateTimeField(default=timezone.now)
    cancel_requested = models.BooleanField(default=False)
    yield_requested = models.BooleanField(default=False)
    shield = models.FloatField(default=0.0, help_text="Seconds that it runs before it need yield again")
    memory_claim = models.BigIntegerField(default=0, help_text="Bytes that must be free before it starts")
    # Attempts that ended as the kernels were still being compiled.
    false_starts = models.PositiveIntegerField(default=0)
    # Rises with each claim. A worker's writes count only while its number is the latest.
    attempt = models.PositiveIntegerField(default=0)
    # Attempts that were lost with their process; one handed back at shutdown is not among them.
    failures = models.PositiveIntegerField(default=0)
    lease_expires_at = models.DateTimeField(null=True)
    worker = models.CharField(max_length=300, blank=True)
    started_at = models.DateTimeField(null=True)
    ended_at = models.DateTimeField(null=True)
    peak_memory = models.BigIntegerField(null=True, help_text="Bytes, sampled")
    error = models.TextField(blank=True)
    log = models.TextField(blank=True)
    # The bounds so far, thinned. A run's result has them all.
    trace = DocumentField(default=list)
    # What the solver is doing, in a sentence.
    activity = models.TextField(blank=True)
    # Until there is a result: the `objective`, the `first_stage` with zeros left out, and how many `zeros`.
    best_plan = DocumentField(null=True)
    # Of a solve that is queued again: the fields that its run gets if it is cancelled before it goes on.
    interim = DocumentField(null=True)
    # A solve's latest, kept for as long as there is something to go on from.
    checkpoint = models.FileField(max_length=200, blank=True)
    resumed_after = models.FloatField(null=True, help_text="Seconds of solving that a checkpoint restored")

    class Meta:
        indexes = (
            models.Index(fields=["state", "team", "created_by", "experiment", "id"], name="job_lanes"),
            models.Index(fields=["turn"], name="job_turns"),
            models.Index(fields=["experiment", "kind", "state"], name="job_progress"),
        )

    def __str__(self) -> str:
        return f"job {self.pk} ({self.kind})"

    @property
    def label(self) -> str:
        """For logs: with the id of the run, which is the one that users see."""
        subject = getattr(
            self, {"analyze": "analysis", "policy": "policy", "report": "report"}.get(self.kind, "run"), None
        )
        return f"run {getattr(subject, 'run_id', subject.pk)}, {self}" if subject else str(self)

    @property
    def lacks_worker(self) -> bool:
        return self.state == JobState.QUEUED and not Worker.alive().exists()

    @property
    def lacks_kernels(self) -> bool:
        is_waiting = self.state == JobState.QUEUED and self.false_starts > 0
        return is_waiting and not Worker.alive().filter(is_compiling=False).exists()

    @property
    def place(self) -> int | None:
        """In the queue of all teams, counted from 1."""
        from solverapp.models.turns import Standings  # it imports this module

        return Standings().place_of(self) if self.state == JobState.QUEUED else None

    @property
    def doing(self) -> str | None:
        if self.lacks_kernels:
            return "Waiting for the solver's kernels to be compiled."
        return (self.is_active and self.activity) or None

    @property
    def seconds_worked(self) -> float | None:
        """With those that a checkpoint restored. The clock stands still once it is queued again."""
        if self.started_at is None:
            return None
        if self.state == JobState.QUEUED or (self.ended_at and self.queued_at > self.started_at):
            return self.trace[-1]["seconds"] if self.trace else None
        stretch = (self.ended_at or timezone.now()) - self.started_at
        return stretch.total_seconds() + (self.resumed_after or 0.0)

    @property
    def starts(self) -> int:
        return self.attempt - self.false_starts

    @property
    def is_active(self) -> bool:
        return self.state in ACTIVE_STATES

    @property
    def last_message(self) -> str:
        return self.log.rstrip("\n").rpartition("\n")[2]
