"""Fixtures of the web and job tests. pytest loads this before Django, so imports wait until they are used."""

import os
import threading

import pytest


def require(found, name):
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")


@pytest.fixture(scope="session")
def has_postgres():
    from tests.support.servers import postgres_programs

    require(postgres_programs(), "PostgreSQL")


@pytest.fixture(scope="session")
def new_database():
    """A function that gives the URL of an empty database for a live site: "" for SQLite in its folder."""
    from tests.support.servers import new_database

    server = os.environ.get("TEST_DATABASE_URL")
    return lambda: new_database(server) if server else ""


@pytest.fixture
def stored_files(settings, tmp_path):
    """A function that lists the stored files."""
    settings.MEDIA_ROOT = root = tmp_path / "stored"
    return lambda: sorted(path for path in root.rglob("*") if path.is_file())


@pytest.fixture
def people(db, stored_files):
    from tests.support.people import People

    return People()


@pytest.fixture(scope="session")
def solver_process():
    from solverapp.jobs.process import SolverProcess

    solver = SolverProcess()
    yield solver
    solver.kill()


@pytest.fixture
def work_off(solver_process):
    """A function that does every queued job, in a real solver process."""
    from solverapp.jobs import queue
    from solverapp.jobs.attempt import Attempt

    def work():
        while job := queue.claim_next():
            Attempt(job, solver_process, threading.Event()).run()

    return work


@pytest.fixture(scope="session")
def farmer_files(tmp_path_factory):
    from solverapp import core

    folder = tmp_path_factory.mktemp("farmer")
    core.write(core.generate("farmer"), folder, format="smps")
    return sorted(folder.iterdir())


@pytest.fixture(scope="session")
def slow_files(tmp_path_factory):
    """An instance whose extensive form takes HiGHS far longer than any test waits."""
    from solverapp import core

    folder = tmp_path_factory.mktemp("slow")
    core.write(core.generate("sslp", servers=10, clients=30, scenarios=60), folder, format="smps")
    return sorted(folder.iterdir())


@pytest.fixture(scope="session")
def site(tmp_path_factory, new_database):
    """A real `up`, shared by the tests that leave it running."""
    from tests.support.live_site import LiveSite

    with LiveSite(tmp_path_factory.mktemp("site"), DATABASE_URL=new_database()) as running:
        yield running
