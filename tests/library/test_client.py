"""The client against a real `up`, and against servers that misbehave."""

import os
import re
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest

import smipweb
from smipweb import Client, InputError, NotApplicableError, ServerError
from smipweb.client.progress import run_line
from smipweb.client.uploads import files_to_send, form_fields
from tests.support.live_site import ROOT, free_port, wait_until
from tests.support.planner_tables import FILES
from tests.support.problem_files import save, save_smps

MODEL = "min\n 2 x + 5 y\nst\n need: x + y >= 7\nend"
TABLE = "scenario,need\nlo,4\nhi,10\n"


@pytest.fixture(scope="module")
def token(site):
    return site.token("grace", "notebooks")


@pytest.fixture
def client(site, token):
    return Client(site.address, token)


def test_from_a_problem_to_a_policy(client, token, capsys):
    problem = smipweb.generate("farmer")
    run = client.solve(problem, gap=1e-6, threads=np.int64(1), tags="mine", progress=True)
    # Birge and Louveaux's optimum, and their profits under the three harvests.
    assert isinstance(run.result, smipweb.Result) and run.result.objective == pytest.approx(-108390)
    assert re.search(r"\rRun \d+ \[#{20}\] optimal  objective -108390 .*\n$", capsys.readouterr().err)
    policy = run.policy()
    assert sorted(round(row.total_cost) for row in policy.rows()) == [-167000, -109350, -48820]
    again = client.run(run.id)
    assert again.result == run.result and again.instance.problem().entry_names == problem.entry_names
    assert client.solve(run.instance.id, start=run, wait=False).result.objective == pytest.approx(-108390)
    assert capsys.readouterr().err == ""
    assert token not in f"{client!r} {vars(client)} {run!r} {vars(run)} {run._repr_html_()}"


def test_files_with_reading_options(client, tmp_path):
    files = save(tmp_path, 'my "größe".lp', MODEL), save(tmp_path, "t.csv", TABLE)
    for sources in (files, [files], [tmp_path]):
        instance = client.upload(*sources, first_stage=["x"], maximize=False, name='Größe"')
        assert (client.instance(instance.id).name, instance.summary["scenarios"]) == ('Größe"', 2)
    run = client.solve(instance, "extensive-form", start={"X": 1})
    assert run.result.objective == pytest.approx(20)
    # The server records an unseen scenario under the policy's own names.
    run.policy()
    connection = client._connection
    served = f"policies/{connection.post(f'runs/{run.id}/policy')['id']}"
    assert connection.post(f"{served}/lookup", {"values": {"NEED": 12}})["cost"] == pytest.approx(10)


def test_the_servers_refusals(client, site, tmp_path):
    files = save(tmp_path, "m.lp", MODEL), save(tmp_path, "t.csv", TABLE)
    with pytest.raises(InputError, match="did you mean first_stage"):
        client.upload(*files, frist_stage="x")
    with pytest.raises(InputError, match="nothing"):
        client.upload(*files, first_stage="nothing")
    instance = client.upload(*files, first_stage="x")
    with pytest.raises(InputError, match="gap must be at least 0"):
        client.solve(instance, gap=-1)
    with pytest.raises(NotApplicableError):
        client.solve(instance, "d2")
    for ask, code in [
        (lambda: client.run(10**6), "not_found"),
        (lambda: Client(site.address, "wrong").upload(*files), "unauthorized"),
    ]:
        with pytest.raises(ServerError) as refusal:
            ask()
        assert refusal.value.code == code


def test_ctrl_c_cancels_the_run(client, site, token, slow_files):
    instance = client.upload(slow_files[0])
    script = (
        "import os, signal, smipweb; signal.signal(signal.SIGINT, signal.default_int_handler); "
        f"smipweb.Client('{site.address}', os.environ['TOKEN'])"
        f".solve({instance.id}, 'extensive-form', threads=1, time_limit=100)"
    )
    place = {"cwd": ROOT, "env": os.environ | {"TOKEN": token}, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **place) as process:
        try:
            listed = wait_until(lambda: client._connection.get(f"runs?instance={instance.id}")["items"])
            wait_until(lambda: client.run(listed[0]["id"]).data["progress"])
        finally:
            process.send_signal(signal.SIGINT)
        assert f"Run {listed[0]['id']} was cancelled on the server" in process.communicate(timeout=30)[1]
    run = client.run(listed[0]["id"])
    assert (run.result.status, run.state) == ("cancelled", "cancelled")


def test_the_manuals_examples(site, token, tmp_path):
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs/reference/python.md").read_text(), re.DOTALL)
    environment = os.environ | {"SITE": site.address, "TOKEN": token, "PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-c", "\n".join(examples)]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("optimal -108390") == 2


@contextmanager
def stranger(*answers):
    """Gives these (status, headers, body) in turn, and lists the tokens that it is sent."""
    seen = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, headers, body = answers[len(seen)]
            seen.append(self.headers["Authorization"])
            self.send_response(status)
            for pair in headers.items():
                self.send_header(*pair)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", seen
        finally:
            server.shutdown()


@pytest.mark.parametrize("status", [301, 302, 307, 308])
def test_a_redirect_does_not_take_the_token_along(status):
    with (
        stranger((200, {}, b"{}")) as (other, leaked),
        stranger((status, {"Location": f"{other}/api/v1/runs/1"}, b"")) as (address, seen),
        pytest.raises(ServerError, match=f"redirects to '{other}'"),
    ):
        Client(address, "secret").run(1)
    assert (seen, leaked) == (["Bearer secret"], [])


@pytest.mark.parametrize(
    ("status", "code"), [(200, "not_smipweb"), (404, "not_smipweb"), (502, "unavailable")]
)
def test_an_answer_that_is_not_the_apis(status, code):
    with stranger((status, {}, b"<html>")) as (address, _), pytest.raises(ServerError) as refusal:
        Client(address, "secret").run(1)
    assert (refusal.value.code, refusal.value.status) == (code, status)


def test_a_wait_outlasts_an_outage_and_tells_why_a_job_failed():
    running, failed = b'{"id": 1, "state": "running"}', b'{"id": 1, "state": "failed", "error": "line 3"}'
    with (
        stranger((200, {}, running), (503, {}, b""), (200, {}, failed)) as (address, _),
        pytest.raises(InputError, match="instance 1 failed: line 3"),
    ):
        Client(address, "secret").instance(1).problem()


def test_a_server_that_is_not_there():
    with pytest.raises(ServerError, match=r"no answer from http://127\.0\.0\.1"):
        Client(f"http://127.0.0.1:{free_port()}/api/v1/", "secret").run(1)


@pytest.mark.parametrize(
    ("url", "token"),
    [
        ("secret", "a"),
        ("file:///x", "a"),
        ("http://a:secret@127.0.0.1", "a"),
        ("http://127.0.0.1", "secret\nx"),
    ],
)
def test_a_bad_address_or_token_is_not_repeated(url, token):
    with pytest.raises(InputError) as refusal:
        Client(url, token)
    assert "secret" not in str(refusal.value)


def test_what_is_sent(tmp_path):
    options = {"maximize": True, "stages": [["a*", "b"], "c"], "map": {"fuel": "cost[x*]"}, "sheet": None}
    expected = [("maximize", "true"), ("stages", "a* b"), ("stages", "c"), ("map", "fuel=cost[x*]")]
    assert list(form_fields(options)) == expected
    save_smps(tmp_path), save(tmp_path, "private.txt", "notes")
    for path in (tmp_path, tmp_path / "shop", tmp_path / "shop.sto"):
        assert [each.name for each in files_to_send([path], tmp_path)] == ["shop.cor", "shop.tim", "shop.sto"]


@pytest.mark.parametrize(("limit", "marks"), [(None, 10), (8, 15)])
def test_the_bar_follows_the_gap_or_the_time(limit, marks):
    run = {
        "id": 3,
        "state": "running",
        "result": None,
        "activity": "Cutting.",
        "best_plan": {"objective": 200},
    }
    run |= {"options": {"time_limit": limit}, "progress": {"seconds": 2, "lower": 198.1, "upper": 200}}
    assert run_line(run, 6) == f"Run 3 [{'#' * marks:20}] 6 s  best 200  gap 0.95%  Cutting."


def test_stages_and_feeds_reach_the_server(client, tmp_path):
    lots = client.upload(
        FILES / "multi.lp", FILES / "multi.xlsx", stages=[["make(*_1)", "setup(*_1)"], ["*_2)"]]
    )
    assert lots.problem().distribution.node_counts(3) == [1, 3, 9]
    files = save(tmp_path, "m.lp", MODEL), save(tmp_path, "t.csv", "sales,fuel\n-4,2\n,3\n")
    options = {"map": {"sales": "need"}, "scale": {"fuel": ["cost[y]"]}, "flip": "opposite", "empty": "keep"}
    fed = client.upload(*files, first_stage="x", **options).problem()
    assert fed.distribution.values.tolist() == [[4, 10], [7, 15]]
