from typing import Any

from django.db import models
from django.urls import reverse

from solverapp.core.model.result import FLOOR_SHARE
from solverapp.models.accounts import TeamOwned
from solverapp.models.experiments import Experiment
from solverapp.models.fields import DocumentField
from solverapp.models.jobs import Job, JobState
from solverapp.models.labels import Labelled


class Instance(Labelled):
    """A stored problem. Its archive never changes once it is there."""

    # The experiment whose grid generated it.
    experiment = models.ForeignKey(Experiment, models.SET_NULL, null=True, related_name="instances")
    # The instance of which it is a variant.
    parent = models.ForeignKey("self", models.SET_NULL, null=True, related_name="variants")
    # How it was made: under "read", "generate", "reduce" or "variant", what that was given.
    source = DocumentField()
    # Only an instance that the worker reads or generates has a job.
    job = models.OneToOneField(Job, models.RESTRICT, null=True, related_name="instance")
    archive = models.FileField(max_length=200, blank=True)
    sha256 = models.CharField(max_length=64, blank=True, help_text="Of the archive")
    unpacked_size = models.BigIntegerField(null=True, help_text="Of the archive, in bytes")
    # From the summary, for sorting and charts; null if continuous or past a float's range.
    scenarios = models.FloatField(null=True)
    summary = DocumentField(null=True)
    # What the instance page draws: see core/profile/.
    profile = DocumentField(null=True)
    # Its families: see core/model/outline.py. An older instance gets it when it is first needed.
    outline = DocumentField(null=True)

    def __str__(self) -> str:
        return self.name

    @property
    def state(self) -> str:
        return self.job.state if self.job else JobState.FINISHED

    @property
    def changes(self) -> list[dict[str, Any]]:
        """Against its parent. Until the worker has made them, only their texts are known."""
        texts = self.source.get("variant", {}).get("changes", ())
        return self.source.get("changed") or [
            {"change": text, "count": None, "examples": []} for text in texts
        ]

    @property
    def lineage(self) -> list[dict[str, Any]]:
        """Its ancestors and itself, each with its changes. A copy, so that it outlasts them."""
        return [
            *self.source.get("variant", {}).get("ancestors", ()),
            {"instance": self.pk, "changes": self.changes},
        ]

    @property
    def gap_floor(self) -> float:
        """Objectives under this are as good as zero. A summary without it counts as one of costs near 1."""
        return (self.summary or {}).get("gap_floor", FLOOR_SHARE)


class Draft(TeamOwned):
    """A model, and perhaps a table, on their way to becoming an instance."""

    name = models.CharField(max_length=200)
    # The keywords of `read`, as chosen so far.
    options = DocumentField(default=dict)
    # What the files and options give; null while the worker is at it, or if it failed.
    preview = DocumentField(null=True)
    job = models.OneToOneField(Job, models.RESTRICT, null=True, related_name="draft")
    # Set on saving, so that a second click and the browser's history lead to the instance.
    instance = models.ForeignKey(Instance, models.CASCADE, null=True, related_name="+")
    expires_at = models.DateTimeField()

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("draft", args=[self.pk])

    @property
    def is_ready(self) -> bool:
        return bool(self.preview and self.preview.get("ready", self.preview["scenarios"]))


class Original(models.Model):
    """An uploaded file, as it came. The user's name for it is never part of a stored path."""

    instance = models.ForeignKey(Instance, models.CASCADE, null=True, related_name="originals")
    # A draft has its model first, and then its table.
    draft = models.ForeignKey(Draft, models.CASCADE, null=True, related_name="originals")
    name = models.CharField(max_length=255)
    file = models.FileField(max_length=200)
    size = models.BigIntegerField()

    class Meta:
        ordering = ("id",)
        constraints = (
            models.CheckConstraint(
                condition=models.Q(instance=None) ^ models.Q(draft=None), name="original_has_one_owner"
            ),
        )

    def __str__(self) -> str:
        return self.name
