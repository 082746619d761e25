from django.db import models

from solverapp.models.fields import DocumentField
from solverapp.models.labels import Labelled


class Experiment(Labelled):
    """One run of each variant on each instance."""

    # The request: `instances` or `generator`, `algorithms` and `options`.
    design = DocumentField()
    # The names of the table's rows. A group is an instance, or the replications of a point of the grid.
    groups = DocumentField()
    # Each an algorithm with its options: {"label", "algorithm", "options"}.
    variants = DocumentField()
    # Rises when runs are replaced or deleted, which the counts of their states need not show.
    revision = models.PositiveIntegerField(default=0)
    # A cache of what the page shows: see reports/overview.py.
    overview = DocumentField(null=True)

    def __str__(self) -> str:
        return self.name or f"Experiment {self.pk}"
