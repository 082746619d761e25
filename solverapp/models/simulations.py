"""A policy followed along many paths."""

from django.db import models
from django.urls import reverse

from solverapp.models.accounts import TeamOwned
from solverapp.models.fields import DocumentField
from solverapp.models.jobs import Job
from solverapp.models.runs import Policy


class Simulation(TeamOwned):
    policy = models.ForeignKey(Policy, models.CASCADE, related_name="simulations")
    job = models.OneToOneField(Job, models.RESTRICT, related_name="simulation")
    # The user's own paths, and their name for that file; empty where the paths are drawn.
    file = models.FileField(max_length=200, blank=True)
    file_name = models.CharField(max_length=255, blank=True)
    # The keywords of `simulate`.
    options = DocumentField(default=dict)
    result = DocumentField(null=True)

    def __str__(self) -> str:
        return f"Simulation {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("simulation", args=[self.pk])
