"""The order of turns, a job's place, and who makes way for whom. No solver runs here."""

from datetime import timedelta

import pytest
from django.db.models import F
from hypothesis import given, settings
from hypothesis import strategies as st

from solverapp.jobs import making_way, queue
from solverapp.models import Experiment, Job, JobKind, JobState


def submit(person, count=1, kind=JobKind.SOLVE, is_experiment=False):
    member, experiment = person.member, None
    if is_experiment:
        experiment = Experiment.objects.create(team=member.team, design={}, groups=[], variants=[])
    return queue.submit_all([Job(kind=kind) for _ in range(count)], member, experiment)


def hold(person, count, **keywords):
    submit(person, count, **keywords)
    return [queue.claim_next() for _ in range(count)]


def one_by_one(count):
    """The jobs that a single slot does."""
    for _ in range(count):
        queue.end(job := queue.claim_next(), JobState.FINISHED)
        yield job


def names(jobs):
    return " ".join(job.created_by.username for job in jobs)


def wait(seconds):
    past = timedelta(seconds=seconds)
    Job.objects.update(queued_at=F("queued_at") - past, started_at=F("started_at") - past)


def relief():
    """The solves that are asked to yield, which then do, and the teams that get a spare slot."""
    teams = making_way.relieve(queue.claimable())
    asked = list(Job.objects.filter(state=JobState.RUNNING, yield_requested=True))
    for job in asked:
        queue.make_way(job, making_way.next_shield(job))
    return asked, teams


def test_a_slot_goes_to_the_team_and_then_the_user_that_holds_least(people):
    hold(people.owner, 2)
    for person in (people.owner, people.teammate, people.outsider):
        submit(person, 5)
    assert names(queue.claim_next() for _ in range(8)) == "otto otto tom otto tom otto olga otto"


def test_equals_take_turns_however_many_lanes_they_have(people):
    for _ in range(6):
        submit(people.owner, 3, is_experiment=True)
    submit(people.teammate, 9)
    submit(people.outsider, 9)
    assert names(one_by_one(8)) == "olga otto tom otto olga otto tom otto"


def test_neither_an_experiment_nor_single_runs_starve_the_other(people):
    submit(people.owner, 10, is_experiment=True)
    started = []
    for _ in range(8):
        submit(people.owner, 2)
        started += one_by_one(1)
    assert [job.experiment_id is not None for job in started] == [True, False] * 4


def test_a_lane_that_waits_for_another_job_holds_up_nobody(people):
    (reading,) = hold(people.outsider, 1)
    queue.submit(JobKind.SOLVE, people.owner.member, waits_for=reading)
    assert submit(people.outsider) == [queue.claim_next()]


@settings(max_examples=15)
@given(
    st.lists(st.tuples(st.integers(0, 2), st.integers(1, 4), st.booleans(), st.integers(0, 2)), max_size=6)
)
def test_places_foretell_the_order_of_starts(people, arrivals):
    Job.objects.all().delete()
    for who, count, is_experiment, claims in arrivals:
        submit((people.owner, people.teammate, people.outsider)[who], count, is_experiment=is_experiment)
        for _ in range(claims):
            queue.claim_next()
    places = {job: job.place for job in Job.objects.filter(state=JobState.QUEUED)}
    assert [places[job] for job in iter(queue.claim_next, None)] == list(range(1, len(places) + 1))


def test_the_page_and_the_api_show_the_place(people, farmer_files):
    from tests.web.test_status import add_worker

    add_worker("lively:1", 60)
    ours = [people.owner.start_run(farmer_files) for _ in range(3)]
    theirs = people.outsider.start_run(farmer_files)
    queue.claim_next()
    assert people.outsider.get(f"runs/{theirs}").json()["place"] == 1
    assert [people.viewer.get(f"runs/{run}").json()["place"] for run in ours] == [None, 2, 3]
    assert "place 3</a> in the queue" in people.viewer.pages.get(f"/runs/{ours[2]}").text
    listed = people.viewer.get("status").json()["team_jobs"]
    assert [(job["id"], job["place"]) for job in listed] == list(zip(ours, [None, 2, 3], strict=True))
    assert "<td>3</td>" in people.viewer.pages.get("/status").text


@pytest.mark.parametrize("waiter", ["outsider", "teammate"])
def test_the_latest_solve_yields_to_one_who_has_waited_too_long(people, waiter):
    _, latest = hold(people.owner, 2)
    wait(100)
    waiting = submit(getattr(people, waiter), 3)
    wait(19)
    assert relief() == ([], set())
    wait(2)
    assert relief() == ([latest], set())
    assert queue.claim_next() == waiting[0]
    wait(1000)
    assert relief() == ([], set())  # one each is fair
    latest.refresh_from_db()
    assert (latest.state, latest.failures) == ("queued", 0)


def test_one_solve_yields_however_many_workers_ask(people):
    hold(people.owner, 4)
    submit(people.outsider)
    wait(30)
    assert [making_way.relieve(queue.claimable()) for _ in range(3)] == [set()] * 3
    assert Job.objects.filter(yield_requested=True).count() == 1


def test_slots_change_hands_until_the_shares_differ_by_one(people):
    hold(people.owner, 5)
    submit(people.outsider, 9)
    for _ in range(6):
        wait(1000)
        if relief()[0]:
            queue.claim_next()
    assert names(Job.objects.filter(state=JobState.RUNNING).order_by("id")) == "olga olga olga otto otto"


def test_nothing_yields_to_its_own_user_or_where_the_site_forbids_it(people, settings):
    hold(people.owner, 2)
    submit(people.owner, is_experiment=True)
    wait(1000)
    assert relief() == ([], set())
    submit(people.outsider)
    wait(1000)
    settings.JOB_YIELD_SECONDS = 0
    assert relief() == ([], set())


def test_two_solves_that_lose_all_when_they_yield_both_end_on_one_slot(people):
    needed, ended, seconds = 600, [], 0
    for person in (people.owner, people.outsider):
        submit(person)
    while job := queue.claim_next():
        for _ in range(needed // 20):
            wait(20)
            seconds += 20
            if relief()[0]:
                break
        else:
            queue.end(job, JobState.FINISHED)
            ended.append(job)
        assert seconds <= 2 * 3 * needed
    assert len(ended) == 2


@pytest.mark.parametrize("kind", [JobKind.ANALYZE, JobKind.EVALUATE, JobKind.POLICY, JobKind.SOLVE])
def test_a_team_that_nothing_can_yield_to_gets_a_spare_slot(people, kind):
    hold(people.owner, 2, kind=kind)
    Job.objects.filter(kind=JobKind.SOLVE).update(shield=500)
    submit(people.teammate)
    submit(people.outsider)
    assert relief() == ([], set())
    wait(30)
    assert relief() == ([], {people.outsider.member.team_id})
