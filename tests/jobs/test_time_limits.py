"""The site's default and largest time limit, on every way in."""

import pytest

from solverapp import core
from solverapp.jobs import time_limits
from solverapp.models import Analysis, Evaluation, Job, Run
from tests.support.market_split import hard_market_split

PLAN = {"plant_wheat": 170, "plant_corn": 80, "plant_beets": 250}


@pytest.fixture
def ways_in(people, farmer_files, work_off):
    """Each takes options, and gives the response and the model that stores them."""
    owner = people.owner
    run = owner.start_run(farmer_files, algorithm="l-shaped", options={"iteration_limit": 2})
    work_off()
    instance = Run.objects.get().instance_id

    def form(path, options, **fields):
        return owner.pages.post(path, fields | {key: str(value).lower() for key, value in options.items()})

    def api(route, options, **body):
        return owner.post(route, options=options, **body)

    grid = {"source": "instances", "instances": instance, "algorithms": "auto"}
    return [
        (Run, lambda options: api("runs", options, instance=instance)),
        (Run, lambda options: api(f"runs/{run}/clone", options)),
        (Run, lambda options: api(f"runs/{run}/continue", options)),
        (Run, lambda options: owner.launch(options=options)),
        (Run, lambda options: form(f"/instances/{instance}", options, algorithm="auto")),
        (Run, lambda options: form("/experiments/new", options, **grid)),
        (Analysis, lambda options: api(f"runs/{run}/analysis", options)),
        (Evaluation, lambda options: api(f"instances/{instance}/evaluations", options, plan=PLAN)),
        (Evaluation, lambda options: api(f"instances/{instance}/reduce", options, keep=1)),
    ]


def test_every_way_in_heeds_both(ways_in, settings):
    settings.JOB_DEFAULT_SECONDS, settings.JOB_MOST_SECONDS = 30, 100
    for way, (model, start) in enumerate(ways_in):
        jobs = Job.objects.count()
        assert "at most 100 seconds on this site" in start({"time_limit": 101}).text, way
        assert Job.objects.count() == jobs
        for options, stored in (({}, 30), ({"time_limit": None}, 100), ({"time_limit": 70}, 70)):
            assert start(options).status_code in (201, 302), way
            assert model.objects.latest("id").options["time_limit"] == stored, way


def test_limits_from_before_the_largest_are_cut_down(people, slow_files, work_off, settings):
    owner = people.owner
    run = owner.start_run(slow_files, algorithm="extensive-form", options={"time_limit": 500, "threads": 1})
    experiment = owner.launch(options={"time_limit": 500}).json()["id"]
    owner.post(f"experiments/{experiment}/cancel")
    settings.JOB_MOST_SECONDS = 1
    work_off()
    assert owner.get(f"runs/{run}").json()["environment"]["settings"]["time_limit"] == 1
    assert owner.post(f"runs/{run}/continue").json()["options"]["time_limit"] == 1
    owner.post(f"experiments/{experiment}/retry")
    assert {each.options["time_limit"] for each in Run.objects.filter(experiment=experiment)} == {1}


def test_jobs_of_many_solves_end_at_the_largest_limit(people, tmp_path, work_off, settings):
    core.write(hard_market_split(), path := tmp_path / "endless.smipz", format="archive")
    owner = people.owner
    run = owner.start_run([path], algorithm="extensive-form", options={"iteration_limit": 1})
    work_off()
    analysis = owner.post(f"runs/{run}/analysis", options={"time_limit": None}).json()["id"]
    policy = owner.post(f"runs/{run}/policy").json()["id"]
    settings.JOB_MOST_SECONDS = 1
    work_off()
    stopped = owner.get(f"analyses/{analysis}").json()
    assert stopped["state"] == "cancelled" and "largest time limit, 1 s" in stopped["error"]
    assert "largest time limit" in owner.pages.get(f"/runs/{run}").text
    assert [row["optimal"] for row in owner.get(f"policies/{policy}/table").json()["items"]] == [False] * 2


@pytest.mark.parametrize(
    ("default", "most", "of_run", "seconds"),
    [
        (0, 0, 5, None),
        (0, 90, 5, 90),
        (30, 0, 5, 30),
        (30, 90, 60, 60),
        (30, 90, None, 90),
        (30, 0, None, None),
    ],
)
def test_the_limit_of_a_policy_build(settings, default, most, of_run, seconds):
    settings.JOB_DEFAULT_SECONDS, settings.JOB_MOST_SECONDS = default, most
    assert time_limits.for_policy({"time_limit": of_run}) == seconds
