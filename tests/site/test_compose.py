"""The compose file's own commands, settings and health checks, run natively against PostgreSQL and Redis."""

import os
import re
import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest
import requests
import yaml

from tests.support.cluster import kill_group, start_group
from tests.support.live_site import ROOT, Api, free_port, wait_until
from tests.support.servers import Postgres, Redis, new_database
from tests.support.site_fixtures import require
from tests.support.stalling import check_stalled_clients

SECRETS = {
    "SMIPWEB_URL": "https://smip.example.org",
    "SMIPWEB_SECRET_KEY": "0123456789abcdef" * 4,
    "POSTGRES_PASSWORD": "database-password",
    "REDIS_PASSWORD": "broker-password",
}
PROXIED = {"Host": "smip.example.org", "X-Forwarded-Proto": "https", "X-Forwarded-For": "192.0.2.7"}


def resolved(variables):
    require(shutil.which("docker-compose"), "docker-compose")
    # In another folder, so that a developer's own .env is not read.
    command = ["docker-compose", "--project-directory", ROOT / "tests", "config"]
    return subprocess.run(
        command, cwd=ROOT, env={"PATH": os.environ["PATH"]} | variables, capture_output=True, text=True
    )


@pytest.fixture(scope="module")
def services():
    done = resolved(SECRETS | {"SMIPWEB_WEB_PROCESSES": "1", "SMIPWEB_SLOTS": "1"})
    assert done.returncode == 0, done.stderr
    return yaml.safe_load(done.stdout)["services"]


@pytest.fixture(scope="module")
def stack(services, tmp_path_factory, has_postgres):
    """Only the addresses and the volume are replaced."""
    folder, port = tmp_path_factory.mktemp("compose"), free_port()
    require(shutil.which("redis-server"), "redis-server")
    with ExitStack() as exits, (folder / "log").open("w") as log:
        database = exits.enter_context(Postgres(services["postgres"]["environment"]["POSTGRES_PASSWORD"]))
        new_database(database.url, "smipweb")
        broker = exits.enter_context(Redis(services["redis"]["command"]))

        def environment(service):
            given = os.environ | services[service]["environment"]
            for name, address, server in (
                ("DATABASE_URL", "postgres:5432", database),
                ("REDIS_URL", "redis:6379", broker),
            ):
                given[name] = given.get(name, "").replace(address, f"127.0.0.1:{server.port}")
            here = {"SMIPWEB_DATA_DIR": str(folder), "GRANIAN_HOST": "127.0.0.1", "GRANIAN_PORT": str(port)}
            return given | here | {"PGPORT": str(database.port)}

        def run(service, *command):
            program = sys.executable if command[0] == "python" else command[0]
            return subprocess.run(
                [program, *command[1:]], cwd=ROOT, env=environment(service), capture_output=True, text=True
            )

        def smipweb(*arguments):
            done = run("web", "python", "-m", "smipweb", *arguments)
            assert done.returncode == 0, done.stderr
            return done.stdout.strip()

        def is_healthy(service):
            command = services[service]["healthcheck"]["test"][1:]
            if service == "redis":
                command = [command[0], "-p", str(broker.port), *command[1:]]
            return run(service, *command).returncode == 0

        assert is_healthy("postgres") and is_healthy("redis")
        assert run("migrate", *services["migrate"]["command"]).returncode == 0
        assert not is_healthy("web") and not is_healthy("worker")
        for service in ("web", "worker"):
            exits.callback(kill_group, start_group(services[service]["command"], environment(service), log))
        wait_until(lambda: is_healthy("web") and is_healthy("worker"))
        site = SimpleNamespace(port=port, database=database, smipweb=smipweb, is_healthy=is_healthy)
        site.environment = environment
        site.api = Api(site, smipweb("token", "robot", "--team", "automation"), PROXIED)
        yield site


def test_only_the_web_port_is_published_and_nothing_runs_as_root(services):
    assert [name for name, service in services.items() if service.get("ports")] == ["web"]
    assert re.findall(r"^USER (\S+)", (ROOT / "Dockerfile").read_text(), re.MULTILINE) == ["10001"]


def test_every_setting_can_be_given(services):
    names = set(re.findall(r'"(SMIPWEB_\w+)"', (ROOT / "smipweb" / "settings.py").read_text()))
    assert names <= set(services["worker"]["environment"])


@pytest.mark.parametrize("secret", SECRETS)
def test_each_secret_is_required(secret):
    done = resolved(SECRETS | {secret: ""})
    assert done.returncode != 0 and secret in done.stderr


def test_the_deployment_check_is_clean(stack):
    assert "no issues (0 silenced)" in stack.smipweb("django", "check", "--deploy", "--fail-level", "WARNING")


def test_the_first_account_is_made_through_a_tls_proxy(stack):
    link = stack.smipweb("django", "welcomelink")
    address = link.replace(SECRETS["SMIPWEB_URL"], f"http://127.0.0.1:{stack.port}")
    with requests.Session() as web:
        web.trust_env = False
        assert web.get(address, allow_redirects=False).headers["Location"] == link
        form = web.get(address, headers=PROXIED, allow_redirects=False)
        assert "Secure" in form.headers["Set-Cookie"] and "Strict-Transport-Security" in form.headers
        token = re.search(r"smipweb_csrf=(\w+)", form.headers["Set-Cookie"])[1]
        fields = {"username": "ada", "team": "planning", "password": "a long pass phrase"}
        headers = PROXIED | {"Origin": SECRETS["SMIPWEB_URL"], "Cookie": f"smipweb_csrf={token}"}
        made = web.post(
            address, fields | {"csrfmiddlewaretoken": token}, headers=headers, allow_redirects=False
        )
    assert made.status_code == 302 and re.search(
        "smipweb_session=[^,]*,[^,]*Secure", made.headers["Set-Cookie"]
    )


def test_stalled_clients_hold_up_nobody(stack, farmer_files, tmp_path):
    check_stalled_clients(stack.port, stack.api, farmer_files, tmp_path)


def test_the_manuals_backup_lines_work_again_and_leave_nothing_behind(stack, tmp_path):
    backup, restore = re.search(
        r"With compose:\s+```sh\n(.*)\n(.*)\n```", (ROOT / "docs/guides/server.md").read_text()
    ).groups()
    (container := tmp_path / "container").mkdir()
    here = {"TMPDIR": str(container), "PYTHONPATH": str(ROOT)}

    def run(line, environment):
        native = re.sub("docker compose .*? web smipweb", f"{sys.executable} -m smipweb", line)
        subprocess.run(["sh", "-c", native], cwd=tmp_path, env=environment | here, check=True)

    for _ in range(2):
        run(backup, stack.environment("web"))
    assert (tmp_path / "site.zip").stat().st_mode & 0o077 == 0
    run(restore, os.environ | {"SMIPWEB_DATA_DIR": str(tmp_path / "restored")})
    with closing(sqlite3.connect(tmp_path / "restored" / "smipweb.sqlite3")) as restored:
        assert ("robot",) in restored.execute("SELECT username FROM solverapp_user")
    assert not list(container.iterdir())


def test_a_run_ends_once_though_the_database_is_away_at_its_end(stack, slow_files, farmer_files):
    api = stack.api
    slow = api.post(
        "runs", instance=api.upload(slow_files), algorithm="extensive-form", options={"time_limit": 2}
    )
    quick = api.post("runs", instance=api.upload(farmer_files))
    wait_until(lambda: api.get(f"runs/{slow['id']}")["progress"])
    stack.database.stop()
    try:
        assert not stack.is_healthy("web")
        with pytest.raises(AssertionError, match="unavailable"):
            api.get("status")
        time.sleep(2)  # past the run's limit
    finally:
        stack.database.start()
    ended = api.ended(f"runs/{slow['id']}")
    assert (ended["status"], ended["attempts"]) == ("time_limit", 1)
    assert api.ended(f"runs/{quick['id']}")["objective"] == pytest.approx(-108390)
