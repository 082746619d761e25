import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from solverapp.core.engines import kernels

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_sessionstart(session):
    # Once, before parallel workers start, and outside any test's time limit.
    if not hasattr(session.config, "workerinput"):
        kernels.prepare(print)


@pytest.fixture(scope="session")
def instances():
    folder = os.environ.get("SMIP_INSTANCES")
    if not folder:
        pytest.skip("SMIP_INSTANCES is not set, so the public instances are not at hand")
    return Path(folder)
