"""A tree's policy, one stage at a time: the state, the values just seen, and on to the next stage."""

import json
import time
from contextlib import suppress
from typing import Any

from django.http import HttpResponse
from django.shortcuts import redirect, render

from solverapp import core
from solverapp.actions import policies
from solverapp.core.errors import InputError
from solverapp.core.formats.text import number_text
from solverapp.core.policy.slots import BusyError
from solverapp.models import Policy
from solverapp.views.access import MemberRequest, for_members, owned
from solverapp.views.form_limits import Allowance, large_form
from solverapp.views.forms import refusals_as_messages
from solverapp.views.lookup_form import DEADLINE_MS, answer_views, curl_line, room_for_values, typed_number

Data = dict[str, Any]

_DECIDED_BY = {"cuts": "by the cuts", "replanning": "planned again", "table": "from the table"}


def _admit(request: MemberRequest, pk: int) -> Allowance:
    policy, count = owned(request, Policy, pk, "job"), 0
    with suppress(InputError):  # which the view meets again, and shows
        problem = policies.opened(policies.built(policy)).table.problem
        count = len(problem.entries) + problem.core.column_count
    return room_for_values(count)


@large_form(_admit)
@for_members
def decide(request: MemberRequest, pk: int) -> HttpResponse:
    stored, sent = owned(request, Policy, pk, "job", "run__instance"), request.POST or request.GET
    with refusals_as_messages(request):
        policy, text = policies.opened(policies.built(stored)), sent.get("stage", "2")
        stage = int(text) if text.isdecimal() and len(text) < 10 else 0
        needs, example = policy.needs(stage), _example(policy, stage)
        fields = {
            key: _fields(needs[names], request.POST.getlist(key), example)
            for key, names in (("state", "state"), ("value", "entries"))
        }
        context: Data = {"policy": stored, "has_cuts": policy.has_cuts, "stage": stage, "fields": fields}
        context |= {"stages": range(2, policy.stages + 1), "markov_states": needs["markov_states"]}
        context["markov_state"] = request.POST.get("markov_state") or None
        if "decide" in request.POST:
            context |= _answer(request, stored, context)
        return render(request, "stages/decide.html", context)
    return redirect(stored)


def _example(policy: core.Policy, stage: int) -> dict[str, float]:
    """The values and the decisions on the table's first path. Those that it leaves out are 0."""
    scenario = str(policy.rows(0, 1)[0].scenario)
    known = policy.values_of(scenario) | policy.first_stage
    for earlier in range(2, stage):
        known |= policy.lookup(scenario=scenario, stage=earlier).decisions
    return known


def _fields(names: list[str], typed: list[str], example: dict[str, float]) -> list[tuple[str, str]]:
    if len(typed) != len(names):
        typed = [number_text(example.get(name, 0.0)) for name in names]
    return list(zip(names, typed, strict=True))


def _answer(request: MemberRequest, stored: Policy, context: Data) -> Data:
    try:
        values, state = (_numbers(request, key, context["fields"][key]) for key in ("value", "state"))
        asked = {"stage": context["stage"], "state": state, "values": values}
        asked |= {"markov_state": context["markov_state"]} if context["markov_state"] else {}
        asked |= {} if context["has_cuts"] else {"replan": True}
        started = time.perf_counter()
        answer = policies.look_up(policies.built(stored), asked, DEADLINE_MS)
    except (InputError, BusyError) as error:
        return {"refusal": str(error)}
    assert isinstance(answer, core.StageDecision)
    return {
        "answer": answer,
        "milliseconds": 1000 * (time.perf_counter() - started),
        "decided_by": _DECIDED_BY[answer.decided_by],
        "families": answer_views(policies.opened(policies.built(stored)).table.problem, answer),
        "next_state": [number_text(value) for value in (answer.state or {}).values()],
        "has_next": answer.state is not None and context["stage"] < context["stages"][-1],
        "curl": curl_line(request, f"policies/{stored.pk}/lookup", json.dumps(asked)),
    }


def _numbers(request: MemberRequest, key: str, fields: list[tuple[str, str]]) -> dict[str, float]:
    if (count := len(request.POST.getlist(key))) != len(fields):
        raise InputError(f"the stage needs {len(fields)} numbers as its {key}, but {count} were sent")
    return {name: typed_number(name, text) for name, text in fields}
