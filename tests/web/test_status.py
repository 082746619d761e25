from datetime import timedelta

from django.utils import timezone

from solverapp.jobs import queue
from solverapp.models import Worker


def add_worker(name, seconds):
    Worker.objects.create(name=name, slots=2, cores=8, expires_at=timezone.now() + timedelta(seconds=seconds))


def test_a_queued_run_says_when_no_worker_is_alive(people, farmer_files):
    page = f"/runs/{people.owner.start_run(farmer_files)}"
    add_worker("silent:1", -1)
    for path in (page, f"{page}/live", "/status"):
        assert "No worker is alive" in people.owner.pages.get(path).text
    add_worker("lively:1", 60)
    assert "Waiting for a free worker" in people.owner.pages.get(page).text


def test_other_teams_jobs_are_counted_but_not_named(people, farmer_files):
    for person, name in ((people.owner, "our study"), (people.outsider, "their secret")):
        person.start_run(farmer_files, name=name)
    add_worker(queue.claim_next().worker, 60)
    status = people.viewer.get("status").json()
    assert [status[key] for key in ("running", "queued", "team_running", "team_queued")] == [1, 1, 1, 0]
    assert [(worker["running"], worker["slots"]) for worker in status["workers"]] == [(1, 2)]
    page = people.viewer.pages.get("/status").text
    assert "our study" in page and "1 of 2" in page and "their secret" not in page
