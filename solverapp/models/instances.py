from django.db import models
from django.urls import reverse

from solverapp.models.accounts import TeamOwned
from solverapp.models.fields import DocumentField
from solverapp.models.jobs import Job, JobState


class Instance(TeamOwned):
    """A stored problem. Its archive never changes once it is there."""

    name = models.CharField(max_length=200)
    # How it was made: {"read": keywords of `read`} or {"generate": keywords of `generate`}.
    source = DocumentField()
    # Only an upload that is read by the worker has a job.
    job = models.OneToOneField(Job, models.RESTRICT, null=True, related_name="instance")
    archive = models.FileField(max_length=200, blank=True)
    sha256 = models.CharField(max_length=64, blank=True, help_text="Of the archive")
    summary = DocumentField(null=True)

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("instance", args=[self.pk])

    @property
    def state(self) -> str:
        return self.job.state if self.job else JobState.FINISHED


class Original(models.Model):
    """An uploaded file, as it came. The user's name for it is never part of a stored path."""

    instance = models.ForeignKey(Instance, models.CASCADE, related_name="originals")
    name = models.CharField(max_length=255)
    file = models.FileField(max_length=200)
    size = models.BigIntegerField()

    class Meta:
        ordering = ("id",)

    def __str__(self) -> str:
        return self.name
