from django.db import models
from django.urls import reverse

from solverapp.models.accounts import TeamOwned


class Labelled(TeamOwned):
    """Something that its team can name, tag and annotate."""

    name = models.CharField(max_length=200, blank=True)
    # With a space before and after each tag, so that any database can search for a whole one.
    tag_text = models.TextField(blank=True)
    notes = models.TextField(blank=True)

    class Meta:
        abstract = True

    def get_absolute_url(self) -> str:
        return reverse(str(self._meta.model_name), args=[self.pk])

    @property
    def tags(self) -> list[str]:
        return self.tag_text.split()
