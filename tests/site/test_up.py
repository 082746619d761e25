"""`up` and `token` as real processes, with a real broker and worker."""

import shutil
import socket
import sqlite3
from contextlib import closing

import pytest
import requests

from tests.support.live_site import Api, LiveSite, is_gone, smipweb, wait_until
from tests.support.stalling import check_stalled_clients


def test_a_busy_port_gets_a_clear_message(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        done = smipweb("up", "--port", port, "--data-dir", tmp_path)
    assert done.returncode == 2
    assert f"port {port}" in done.stderr and "--port" in done.stderr and "Traceback" not in done.stderr


def test_an_unusable_data_folder_gets_a_clear_message(tmp_path):
    (tmp_path / "file").touch()
    done = smipweb("token", "ada", "--team", "t", "--data-dir", tmp_path / "file")
    assert done.returncode == 2 and "data folder" in done.stderr


def test_stopping_leaves_no_process_and_loses_no_run(tmp_path, slow_files):
    site = LiveSite(tmp_path, slots=1)
    api = Api(site, site.token("ada", "planning"))  # before `up` has ever run
    assert (site.data_dir / "secret-key").stat().st_mode & 0o077 == 0
    with site:
        options = {"threads": 1, "time_limit": 100}
        run = api.post("runs", instance=api.upload(slow_files), algorithm="extensive-form", options=options)
        route = f"runs/{run['id']}"
        wait_until(lambda: api.get(route)["progress"])
        started = site.processes()
        assert all(site.processes(word) for word in ("valkey", "celery", "granian", "jobs.solver"))
        site.press_ctrl_c()
        assert site.process.wait(30) == 0
        assert all(is_gone(process) for process in started)
        assert "Traceback" not in site.output
    with closing(sqlite3.connect(shutil.copy(site.data_dir / "smipweb.sqlite3", tmp_path))) as copy:
        assert copy.execute("SELECT id FROM solverapp_run").fetchall() == [(run["id"],)]
    with site:  # the same port, at once
        wait_until(lambda: api.get(route)["progress"])
        started = site.processes()
        site.process.kill()
        wait_until(lambda: all(is_gone(process) for process in started), 20)


def test_runs_survive_a_killed_worker_and_broker(site, slow_files, farmer_files):
    api = Api(site, site.token("robot", "automation"))
    options = {"threads": 1, "time_limit": 100}
    run = api.post("runs", instance=api.upload(slow_files), algorithm="extensive-form", options=options)
    slow = f"runs/{run['id']}"
    wait_until(lambda: api.get(slow)["progress"])
    solvers = site.processes("jobs.solver")
    for process in site.processes("valkey") + site.processes("celery"):
        process.kill()
    quick = api.post("runs", instance=api.upload(farmer_files))
    assert api.ended(f"runs/{quick['id']}")["result"]["objective"] == pytest.approx(-108390)
    assert all(is_gone(process) for process in solvers)
    api.post(f"{slow}/cancel")
    assert api.ended(slow)["state"] == "cancelled"


def test_a_body_in_chunks_is_not_taken_for_an_empty_one(site):
    session = requests.Session()
    session.trust_env = False
    session.headers["Authorization"] = f"Bearer {site.token('robot', 'automation')}"
    route = f"{site.address}/api/v1/runs/999999/clone"
    refused = session.post(route, data=iter([b'{"options": {"gap": 0}}']))
    assert (refused.status_code, refused.json()["error"]["code"]) == (411, "length_required")
    assert session.post(route, data=iter([])).status_code == 404


def test_stalled_clients_hold_up_nobody(site, farmer_files, tmp_path):
    check_stalled_clients(site.port, Api(site, site.token("robot", "automation")), farmer_files, tmp_path)
