import json
import time
from contextlib import suppress
from typing import Any

from django.contrib import messages
from django.core.paginator import Paginator
from django.http import FileResponse, Http404, HttpResponse, QueryDict
from django.http.response import HttpResponseBase
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from solverapp import core
from solverapp.actions import policies, policy_exports, policy_usage
from solverapp.actions.downloads import for_excel
from solverapp.actions.endpoints import endpoints_of
from solverapp.core.errors import InputError
from solverapp.core.policy.sheets import SORT_KEYS, find_rows
from solverapp.core.policy.slots import BusyError
from solverapp.models import Policy
from solverapp.storage import StoredFileError
from solverapp.views.access import MemberRequest, for_members, owned
from solverapp.views.form_limits import Allowance, large_form
from solverapp.views.forms import refusals_as_messages
from solverapp.views.lookup_form import (
    DEADLINE_MS,
    Fields,
    answer_views,
    curl_line,
    family_sums,
    room_for_values,
    typed_number,
)

_PAGE_SIZE = 25
_LARGE_FIELDS = ("run__result", "run__instance__outline")
_FAMILIES_IN_TABLE = 6
_OUTCOME_LABELS = {
    "table": "From the table",
    "cache": "Solved earlier",
    "solved": "Solved on the spot",
    "refused": "Unseen history",
    "throttled": "Turned away, busy",
}


@for_members
def detail(request: MemberRequest, pk: int) -> HttpResponse:
    policy = owned(request, Policy, pk, "job", "run__instance", unread=_LARGE_FIELDS)
    context: dict[str, Any] = {"policy": policy}
    if policy.file:
        try:
            table = policies.opened(policies.built(policy))
        except StoredFileError as error:
            return render(request, "policies/detail.html", context | {"loss": str(error)})
        context |= _listing(request, table) | _lookup_form(request, policy, table) | _usage(policy)
        context["endpoints"] = endpoints_of(policy.team_id).only("name", "policy", "created_by")
        context |= {"warnings": table.warnings, "why_no_workbook": policy_exports.why_no_workbook(table)}
    return render(request, "policies/detail.html", context)


def _admit_lookup(request: MemberRequest, pk: int) -> Allowance:
    policy, entries = owned(request, Policy, pk, "job"), 0
    with suppress(InputError):  # which the view meets again, and shows
        entries = len(policies.opened(policies.built(policy)).entry_names)
    return room_for_values(entries)


@large_form(_admit_lookup)
@require_POST
@for_members
def lookup(request: MemberRequest, pk: int) -> HttpResponse:
    policy = owned(request, Policy, pk, "job")
    try:
        table, stage = policies.opened(policies.built(policy)), _stage(request.POST.get("stage", ""))
        asked = _typed(table, request.POST, stage) | {"stage": stage}
        started = time.perf_counter()
        answer = policies.look_up(policies.built(policy), asked, DEADLINE_MS)
        context = _shown(request, policy, table, asked, answer, started)
    except core.UnseenHistoryError as error:
        context = {"refusal": str(error), "nearest": error.nearest}
    except (InputError, BusyError) as error:
        context = {"refusal": str(error)}
    response = render(request, "policies/answer.html", context | {"policy": policy})
    response["HX-Trigger"] = "looked-up"
    return response


@for_members
def usage(request: MemberRequest, pk: int) -> HttpResponse:
    policy = owned(request, Policy, pk)
    return render(request, "policies/usage.html", {"policy": policy} | _usage(policy))


@require_POST
@for_members
def reset_usage(request: MemberRequest, pk: int) -> HttpResponse:
    policy = owned(request, Policy, pk)
    policy_usage.reset(request.member, policy)
    return redirect(policy.get_absolute_url() + "#usage")


@require_POST
@for_members
def save_unseen(request: MemberRequest, pk: int) -> HttpResponse:
    policy = owned(request, Policy, pk, "job", "run__instance")
    with refusals_as_messages(request):
        text = request.POST.get("percent", "").strip()
        share = typed_number("the share", text) / 100 if text else None
        instance = policy_exports.save_unseen(request.member, policy, request.POST.get("name", ""), share)
        messages.success(request, "The unseen scenarios are saved in this new instance.")
        return redirect(instance)
    return redirect(policy)


@for_members
def download(request: MemberRequest, pk: int) -> FileResponse:
    policy = owned(request, Policy, pk)
    if not policy.file:
        raise Http404
    return policy_exports.policy_file(policy)


@for_members
def download_table(request: MemberRequest, pk: int, file: str) -> HttpResponseBase:
    policy = owned(request, Policy, pk, "job")
    with refusals_as_messages(request):
        return for_excel(policy_exports.table_file(policy, file))
    return redirect(policy)


def _listing(request: MemberRequest, table: core.Policy) -> dict[str, Any]:
    text, sort = request.GET.get("q", ""), request.GET.get("sort", "")
    found = find_rows(table, text, sort if sort.removeprefix("-") in SORT_KEYS else "")
    page = Paginator(range(len(found)), _PAGE_SIZE).get_page(request.GET.get("page"))
    rows, families = [], dict[int | None, dict[str, str]]()
    for row in table.rows_at(found[list(page)].tolist()):
        sums = family_sums(table.table.problem, row, families)
        rows.append((row, sums[:_FAMILIES_IN_TABLE], max(len(sums) - _FAMILIES_IN_TABLE, 0)))
    stages = range(2, table.stages + 1) if table.stages > 2 else ()
    return {"page": page, "rows": rows, "search": text, "is_sortable": True, "stages": stages}


def _lookup_form(request: MemberRequest, policy: Policy, table: core.Policy) -> dict[str, Any]:
    """The form, filled from a known scenario, and that scenario's answer, which counts as no lookup."""
    first = table.rows(0, 1)[0]
    asked: dict[str, Any] = {"scenario": request.GET.get("scenario") or first.scenario, "stage": first.stage}
    try:
        if first.stage:
            asked["stage"] = _stage(request.GET.get("stage", "")) or first.stage
        started = time.perf_counter()
        context = _shown(request, policy, table, asked, table.lookup(**asked), started)
        values, loaded = table.values_of(**asked), asked["scenario"]
    except InputError as error:
        asked["stage"], context = first.stage, {"refusal": str(error)}
        values, loaded = table.values_of(str(first.scenario), first.stage), first.scenario
    fields = Fields(table.table.problem, values)
    return context | asked | {"grids": fields.grids(), "left_out": fields.left_out, "loaded": loaded}


def _typed(table: core.Policy, form: QueryDict, stage: int | None) -> dict[str, Any]:
    """A known scenario with the fields that were edited; or a `value` for each entry, in their order."""
    if scenario := form.get("scenario"):
        changed = Fields(table.table.problem, table.values_of(scenario, stage)).changed(form)
        return {"scenario": scenario, "values": changed or None}
    names = [name for name, known in table.entry_stages.items() if stage is None or known <= stage]
    if len(texts := form.getlist("value")) != len(names):
        raise InputError(f"the policy has {len(names)} random entries, but {len(texts)} values were sent")
    return {"values": {name: typed_number(name, text) for name, text in zip(names, texts, strict=True)}}


def _shown(
    request: MemberRequest,
    policy: Policy,
    table: core.Policy,
    asked: dict[str, Any],
    answer: core.Recourse,
    started: float,
) -> dict[str, Any]:
    milliseconds = 1000 * (time.perf_counter() - started)
    body = json.dumps({key: value for key, value in asked.items() if value is not None})
    return {
        "answer": answer,
        "milliseconds": milliseconds,
        "families": answer_views(table.table.problem, answer),
        # As pairs: a template would take a row named "items" for the dictionary's method.
        "missed_rows": list(answer.missed_rows.items()),
        "curl": curl_line(request, f"policies/{policy.pk}/lookup", body),
    }


def _usage(policy: Policy) -> dict[str, Any]:
    found = policy_usage.usage(policy)
    outcomes = [(_OUTCOME_LABELS[name], each) for name, each in found["outcomes"].items() if each["count"]]
    return {"usage": found, "outcomes": outcomes, "unseen_share": policy_exports.unseen_share(found)}


def _stage(text: str) -> int | None:
    if text and not (text.isdecimal() and len(text) < 10):
        raise InputError(f"stage must be a whole number; got {text[:40]!r}")
    return int(text) if text else None
