"""A plan priced on an instance."""

from django.db import models
from django.urls import reverse

from solverapp.models.accounts import TeamOwned
from solverapp.models.fields import DocumentField
from solverapp.models.instances import Instance
from solverapp.models.jobs import Job


class Evaluation(TeamOwned):
    instance = models.ForeignKey(Instance, models.CASCADE, related_name="evaluations")
    job = models.OneToOneField(Job, models.RESTRICT, related_name="evaluation")
    name = models.CharField(max_length=200, blank=True)
    # The user's {column: value}; null when the plan is the optimum of `reduced`.
    plan = DocumentField(null=True)
    reduced = models.ForeignKey(Instance, models.SET_NULL, null=True, related_name="evaluations_on_full")
    # The keywords of `evaluate`.
    options = DocumentField(default=dict)
    result = DocumentField(null=True)

    def __str__(self) -> str:
        return self.name or f"Evaluation {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("evaluation", args=[self.pk])
