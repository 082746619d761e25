from django.db import models
from django.db.models.functions import Now
from django.utils import timezone


class Worker(models.Model):
    """A worker's sign of life. It is only shown: leases, not this, decide who holds a job."""

    # Host and process id, as in `Job.worker`.
    name = models.CharField(max_length=300, unique=True)
    slots = models.PositiveIntegerField()
    cores = models.PositiveIntegerField()
    is_compiling = models.BooleanField(default=False)
    started_at = models.DateTimeField(default=timezone.now)
    expires_at = models.DateTimeField()

    def __str__(self) -> str:
        return self.name

    @classmethod
    def alive(cls) -> models.QuerySet["Worker"]:
        return cls.objects.filter(expires_at__gt=Now())
