"""A team's lasting name for whichever policy is current."""

from django.db import models
from django.urls import reverse
from django.utils import timezone

from solverapp.models.accounts import TeamOwned, User
from solverapp.models.runs import Policy


class Endpoint(TeamOwned):
    name = models.CharField(max_length=100)
    policy = models.ForeignKey(Policy, models.RESTRICT, related_name="endpoints")

    class Meta:
        constraints = (models.UniqueConstraint(fields=["team", "name"], name="one_endpoint_a_name"),)

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("endpoint", args=[self.pk])


class EndpointMove(models.Model):
    """From `created_at` on, the endpoint answered from this policy."""

    endpoint = models.ForeignKey(Endpoint, models.CASCADE, related_name="moves")
    # No foreign key, since the history outlasts the policy.
    policy_id = models.BigIntegerField()
    created_by = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)

    def __str__(self) -> str:
        return f"{self.endpoint} to policy {self.policy_id}"
