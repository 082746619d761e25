import pytest

from smipweb.resources import usable_cores, usable_memory
from solverapp.actions.passwords import address_of
from solverapp.core.machine import core_count
from tests.support.live_site import smipweb


@pytest.mark.parametrize(
    ("proxies", "forwarded", "expected"),
    [
        (0, "forged", "peer"),
        (1, "forged, client", "client"),
        (2, "forged, client, edge", "client"),
        (1, "", "peer"),
    ],
)
def test_only_trusted_proxies_name_the_client(rf, settings, proxies, forwarded, expected):
    settings.TRUSTED_PROXIES = proxies
    assert address_of(rf.get("/", REMOTE_ADDR="peer", HTTP_X_FORWARDED_FOR=forwarded)) == expected


def test_a_containers_limits_count(tmp_path):
    (tmp_path / "cpu.max").write_text("max 100000\n")
    (tmp_path / "memory.max").write_text("max\n")
    assert usable_cores(tmp_path) == core_count() and usable_memory(tmp_path) > 10**6
    (tmp_path / "cpu.max").write_text("50000 100000\n")
    (tmp_path / "memory.max").write_text("1000000\n")
    assert (usable_cores(tmp_path), usable_memory(tmp_path)) == (1, 10**6)


@pytest.mark.parametrize("name", ["SMIPWEB_URL", "SMIPWEB_STORAGE", "SMIPWEB_CORES", "DATABASE_URL"])
def test_a_bad_setting_is_named(tmp_path, name):
    done = smipweb("token", "ada", "--team", "t", "--data-dir", tmp_path, **{name: "nonsense"})
    assert done.returncode == 2 and name in done.stderr


def in_django(code, folder, **variables):
    done = smipweb("django", "shell", "-v0", "-c", code, SMIPWEB_DATA_DIR=str(folder), **variables)
    assert done.returncode == 0 and not done.stderr, done.stderr
    return done.stdout.strip()


def test_another_projects_celery_variables_are_ignored(tmp_path):
    code = "from smipweb.celery import app; print(app.conf.broker_write_url, app.conf.result_backend)"
    ours, theirs = (f"redis+socket://{tmp_path}/{name}" for name in ("ours", "theirs"))
    variables = dict.fromkeys(("CELERY_BROKER_URL", "CELERY_RESULT_BACKEND"), theirs)
    assert in_django(code, tmp_path, REDIS_URL=ours, **variables) == f"{ours} None"


def test_the_connection_of_an_ended_thread_is_closed(tmp_path):
    code = """
import threading
from django.db import connections
from django.db.backends.signals import connection_created
from smipweb.connections import close_abandoned

connection_created.connect(close_abandoned)
used = []
def request(connections, used):
    connections["default"].ensure_connection()
    used.append(connections["default"])
request(connections, used)
for _ in range(3):
    thread = threading.Thread(target=request, args=(connections, used))
    thread.start()
    thread.join()
print([each.connection is None for each in used])
"""
    assert in_django(code, tmp_path) == "[False, True, True, False]"
