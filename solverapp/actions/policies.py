"""Stored policies, opened for lookups."""

import tempfile
from functools import lru_cache
from pathlib import Path

from solverapp import core
from solverapp.actions.errors import NotReadyError
from solverapp.models import Policy
from solverapp.storage import local_path


def opened(policy: Policy) -> core.Policy:
    if not policy.file:
        raise NotReadyError(f"policy {policy.pk} cannot answer: its state is {policy.job.state}")
    return _load(policy.file.name)


# Stored names are never reused and the files never change, so an entry cannot go stale.
@lru_cache(maxsize=8)
def _load(name: str) -> core.Policy:
    with tempfile.TemporaryDirectory() as scratch:
        return core.load_policy(local_path(name, Path(scratch)))
