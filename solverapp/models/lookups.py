"""What has been asked of a policy. Every web process adds to these rows."""

from django.db import models
from django.utils import timezone

from solverapp.models.fields import DocumentField
from solverapp.models.runs import Policy


class LookupCount(models.Model):
    """One bar of a histogram of latencies."""

    policy = models.ForeignKey(Policy, models.CASCADE, related_name="lookup_counts", db_index=False)
    # A lookup's `source`, or "refused" for an unseen history, or "throttled".
    outcome = models.CharField(max_length=16)
    # Bucket b holds the latencies nearest to 2 ** (b / 4) microseconds.
    bucket = models.SmallIntegerField()
    count = models.BigIntegerField(default=0)
    updated_at = models.DateTimeField(default=timezone.now)

    class Meta:
        constraints = (
            models.UniqueConstraint(fields=["policy", "outcome", "bucket"], name="one_count_a_bucket"),
        )

    def __str__(self) -> str:
        return f"{self.count} lookups of policy {self.policy_id}"


class UnseenScenario(models.Model):
    """Values that were looked up, and that the policy's table does not hold."""

    policy = models.ForeignKey(Policy, models.CASCADE, related_name="unseen_scenarios", db_index=False)
    digest = models.CharField(max_length=64)
    # In the order of the policy's random entries.
    values = DocumentField()
    count = models.BigIntegerField(default=0)

    class Meta:
        constraints = (models.UniqueConstraint(fields=["policy", "digest"], name="one_row_a_scenario"),)

    def __str__(self) -> str:
        return f"Unseen scenario of policy {self.policy_id}"
