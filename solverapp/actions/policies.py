"""Stored policies, opened for lookups."""

import tempfile
from functools import lru_cache
from pathlib import Path

from django.http import FileResponse

from solverapp import core
from solverapp.actions.downloads import attachment
from solverapp.actions.errors import NotReadyError
from solverapp.models import Policy
from solverapp.storage import local_path


def opened(policy: Policy) -> core.Policy:
    _require_file(policy)
    return _load(policy.file.name)


def download(policy: Policy) -> FileResponse:
    _require_file(policy)
    return attachment(policy.file.open("rb"), f"run-{policy.run_id}.policy")


def _require_file(policy: Policy) -> None:
    if not policy.file:
        raise NotReadyError(f"policy {policy.pk} is not built: its state is {policy.job.state}")


# Stored names are never reused and the files never change, so an entry cannot go stale.
@lru_cache(maxsize=8)
def _load(name: str) -> core.Policy:
    with tempfile.TemporaryDirectory() as scratch:
        return core.load_policy(local_path(name, Path(scratch)))
