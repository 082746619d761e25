"""Stored policies through the API and the pages."""

import csv
import io
import json
import shlex
import threading
import time
from dataclasses import replace
from html import unescape

import openpyxl
import pytest
from django.db import connection

from solverapp import core
from solverapp.actions import instances, policies, policy_usage
from solverapp.core.policy.slots import Slots
from solverapp.models import Instance, LookupCount, Policy, UnseenScenario
from tests.support.market_split import market_split
from tests.support.small_problems import newsvendor
from tests.support.stocking import stocking

NAMES = ("=1+1", "it's $HOME `x`", "@SUM(A1)", "<b>plain</b>")


def papers():
    """It buys 5, and sells what it can of that at 3."""
    problem = newsvendor([1.0, 3.0, 5.0, 8.0])
    model = replace(problem.core, column_names=("buy", "-sell"))
    return replace(problem, core=model, distribution=replace(problem.distribution, names=NAMES))


@pytest.fixture
def built(people, work_off, tmp_path):
    def build(problem):
        core.write(problem, path := tmp_path / "problem.smipz", format="archive")
        run = people.owner.start_run([path], algorithm="extensive-form")
        work_off()
        policy = people.owner.post(f"runs/{run}/policy").json()["id"]
        work_off()
        return f"policies/{policy}"

    return build


def demand(value):
    return {"values": {"rhs[demand]": value}}


def test_batches_and_refusals(people, built):
    route, viewer = built(papers()), people.viewer
    plan = viewer.get(f"{route}/plan").json()
    assert (plan["first_stage"], plan["entries"]) == ({"buy": 5}, {"rhs[demand]": 2})
    asked = [demand(3), demand(4.5), {"scenario": NAMES[0]}, demand(4.5)]
    answers = viewer.post(f"{route}/lookups", lookups=asked).json()["answers"]
    assert [each["source"] for each in answers] == ["table", "solved", "table", "cache"]
    assert [each["cost"] for each in answers] == [-9, -13.5, -3, -13.5]
    for bad, cause in (
        ({"values": {}}, "no value for rhs[demand]"),
        ({"values": {"rhs[demand]": 1, "rhs[other]": 1}}, "rhs[other]"),
        (demand(float("nan")), "rhs[demand] must be a finite number"),
        (demand(float("inf")), "rhs[demand] must be a finite number"),
        (demand("3"), "rhs[demand]"),
        (demand(True), "rhs[demand]"),
        ({"scenario": "nobody"}, "nobody"),
        (demand(1) | {"stage": 3}, "stage must be 2"),
    ):
        alone, in_batch = (
            viewer.post(f"{route}/lookup", **bad),
            viewer.post(f"{route}/lookups", lookups=[bad]),
        )
        for response in (alone, in_batch):
            assert response.status_code == 400 and cause in response.json()["error"]["message"]
    assert viewer.post(f"{route}/lookups", lookups=[demand(3)] * 1001).status_code == 400
    assert viewer.post(f"policies/{10**30}/lookup", **demand(3)).status_code == 404


def test_the_table_is_searched_sorted_and_downloaded_with_names_as_text(people, built, settings):
    route, viewer = built(papers()), people.viewer

    def names(query):
        return [row["scenario"] for row in viewer.get(f"{route}/table?{query}").json()["items"]]

    assert names("q=sum") == [NAMES[2]] and names("q=nowhere") == [] and names("q=-SELL") == list(NAMES)
    assert names("sort=-cost&page_size=1&page=2") == [NAMES[1]]
    assert viewer.get(f"{route}/table?sort=size").status_code == 400
    page = viewer.pages.get(f"/{route}?q=plain").text
    assert "<b>plain" not in page and page.count("&lt;b&gt;plain&lt;/b&gt;</a>") == 1
    assert "No row fits" in viewer.pages.get(f"/{route}?q=nowhere&sort=x&page=9").text

    headings, *lines = csv.reader(io.StringIO(viewer.get(f"{route}/download/table.csv").getvalue().decode()))
    assert headings == [
        "scenario",
        "status",
        "probability",
        "cost",
        "total_cost",
        "gap",
        "rhs[demand]",
        "'-sell",
    ]
    assert lines[0] == ["'=1+1", "optimal", "0.25", "-3", "2", "0", "1", "1"] and lines[2][0] == "'@SUM(A1)"
    sheet = openpyxl.load_workbook(io.BytesIO(viewer.get(f"{route}/download/table.xlsx").getvalue())).active
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [(name, "s") for name in NAMES]
    assert [cell.value for cell in sheet["H"]] == ["-sell", 1, 3, 5, 5]
    settings.MAX_DOWNLOAD_NUMBERS = 10
    assert "take the CSV" in viewer.get(f"{route}/download/table.xlsx").json()["error"]["message"]


def test_the_curl_line_holds_the_scenario_as_text(people, built):
    route = built(papers())
    shown = people.viewer.pages.get(f"/{route}", {"scenario": NAMES[1]})
    typed = people.viewer.pages.post(f"/{route}/lookup", {"value": " 2.50"})
    for page, body in ((shown, {"scenario": NAMES[1]}), (typed, demand(2.5))):
        line = unescape(page.text.partition('<pre id="curl">')[2].partition("</pre>")[0])
        assert json.loads(shlex.split(line)[-1]) == body


def test_a_tree(people, built):
    route, viewer = built(stocking()), people.viewer
    answer = viewer.post(f"{route}/lookup", values={"rhs[early]": 6}).json()
    assert (answer["stage"], answer["decisions"]) == (2, {"order": 9, "cover": 4})
    refused = viewer.post(f"{route}/lookup", values={"rhs[early]": 5.5})
    assert (refused.status_code, refused.json()["error"]["code"]) == (400, "unseen_history")
    assert refused.json()["error"]["nearest"]["values"] == {"rhs[early]": 6}
    assert viewer.get(f"{route}/usage").json()["hit_rate"] == 0.5
    assert [row["stage"] for row in viewer.get(f"{route}/table?q=busy-high").json()["items"]] == [2, 3]
    lines = viewer.get(f"{route}/download/table.csv").getvalue().decode().splitlines()
    assert lines[1] == "calm-low,2,optimal,0.5,8,10,0,2,,4,0"
    assert viewer.pages.get(f"/{route}?scenario=busy-high&stage=3").text.count('aria-label="rhs[') == 2
    assert "stage must be" in viewer.pages.get(f"/{route}?stage=9").text


def test_use_is_counted_and_the_unseen_scenarios_become_an_instance(people, built, monkeypatch):
    route, owner = built(papers()), people.owner
    assert owner.post(f"{route}/instance").status_code == 409
    for value in (3, 3, 5, 8, 1, 7, 7.0, 2.5):
        owner.post(f"{route}/lookup", **demand(value))
        if value == 7:
            policy_usage.flush()  # as another process would, in between
    usage = owner.get(f"{route}/usage").json()
    assert (usage["lookups"], usage["hit_rate"], usage["unseen"]) == (8, 0.75, 2)
    table, solved = (usage["outcomes"][name] for name in ("table", "solved"))
    assert (table["count"], solved["count"]) == (5, 2) and 0 < table["p50_ms"] <= table["p99_ms"]

    def saved(**body):
        instance = Instance.objects.get(pk=owner.post(f"{route}/instance", **body).json()["id"])
        return instances.opened(instance).distribution

    both, alone = saved(), saved(share=1, name="again")
    assert both.values.ravel().tolist() == [1, 3, 5, 8, 7, 2.5] and both.names[:4] == NAMES
    assert both.probabilities == pytest.approx([5 / 32] * 4 + [2 / 8, 1 / 8])
    assert alone.probabilities == pytest.approx([2 / 3, 1 / 3])
    monkeypatch.setattr(policy_usage, "MOST_UNSEEN", 3)
    owner.post(f"{route}/lookups", lookups=[demand(value / 7) for value in range(1, 6)])
    assert owner.get(f"{route}/usage").json()["unseen"] == 3
    after = owner.post(f"{route}/usage/reset").json()
    assert (after["lookups"], after["hit_rate"], after["unseen"]) == (0, None, 0)


def test_latencies_are_right_to_a_tenth(people, built):
    built(papers())
    policy = Policy.objects.get()
    for milliseconds in range(1, 201):
        policy_usage.record(policies.built(policy), "solved", milliseconds / 1000)
    solved = policy_usage.usage(policy)["outcomes"]["solved"]
    assert (solved["p50_ms"], solved["p99_ms"]) == pytest.approx((100, 198), rel=0.1)


def test_nothing_outlives_a_token_a_membership_or_the_policy(people, built):
    route, owner = built(papers()), people.owner

    def statuses(person):
        one = person.post(f"{route}/lookup", **demand(2))
        many = person.post(f"{route}/lookups", lookups=[demand(3)])
        reads = [person.get(f"{route}/{part}") for part in ("plan", "table", "usage", "download/table.csv")]
        return {response.status_code for response in (one, many, *reads)}

    assert statuses(people.teammate) == statuses(people.viewer) == {200}
    assert statuses(people.outsider) == {404}
    people.teammate.delete(f"tokens/{people.teammate.member.tokens.get().pk}")
    owner.delete(f"team/members/{people.viewer.member.pk}")
    assert statuses(people.teammate) == statuses(people.viewer) == {401}
    owner.post(f"{route}/lookup", **demand(2.5))
    assert owner.delete(f"instances/{Instance.objects.get().pk}?cascade=true").status_code == 204
    assert statuses(owner) == {404}
    policy_usage.flush()
    assert not LookupCount.objects.exists() and not UnseenScenario.objects.exists()


def test_past_the_cap_a_miss_gets_429_and_a_hit_its_answer(people, built, monkeypatch):
    monkeypatch.setattr(policies, "_slots", lambda slots=Slots(1): slots)  # noqa: B008
    problem, _, hard = market_split()
    route, slots = built(problem), policies._slots()
    policy = policies.built(Policy.objects.get())
    policies.opened(policy).prepare()
    slow = threading.Thread(target=policies.look_up, args=(policy, {"values": hard}, 700))
    slow.start()
    while not slots.taken:
        time.sleep(0.001)
    refused = people.owner.post(f"{route}/lookup", values=dict.fromkeys(hard, 3))
    assert (refused.status_code, refused["Retry-After"], refused.json()["error"]["code"]) == (
        429,
        "1",
        "busy",
    )
    assert people.owner.post(f"{route}/lookup", scenario="S1").json()["optimal"]
    slow.join()
    assert people.owner.get(f"{route}/usage").json()["outcomes"]["throttled"]["count"] == 1


def test_a_hit_writes_nothing(people, built, django_assert_num_queries):
    route = built(papers())
    with django_assert_num_queries(2, connection):
        assert people.owner.post(f"{route}/lookup", **demand(3)).json()["scenario"] == NAMES[1]
