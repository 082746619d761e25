import json
import shlex
import time
from itertools import islice
from typing import Any

from django.core.paginator import Paginator
from django.http import FileResponse, Http404, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_POST

from solverapp import core
from solverapp.actions import policies
from solverapp.actions.policies import opened
from solverapp.core.errors import InputError
from solverapp.models import Policy
from solverapp.views.access import MemberRequest, for_members, owned

_PAGE_SIZE = 25
_DECISIONS_IN_TABLE = 6
# A person is waiting, and so is one of the web server's threads.
_DEADLINE_MS = 20_000


@for_members
def detail(request: MemberRequest, pk: int) -> HttpResponse:
    policy = owned(request, Policy, pk, "job", "run__instance")
    context: dict[str, Any] = {"policy": policy}
    if policy.file:
        table = opened(policy)
        page = Paginator(range(len(table)), _PAGE_SIZE).get_page(request.GET.get("page"))
        rows = table.rows(page.start_index() - 1, page.end_index()) if len(table) else []
        context |= {
            "page": page,
            "rows": [
                (
                    row,
                    list(islice(row.decisions.items(), _DECISIONS_IN_TABLE)),
                    max(len(row.decisions) - _DECISIONS_IN_TABLE, 0),
                )
                for row in rows
            ],
            **_lookup_form(request, policy, table, rows[0].scenario if rows else None),
        }
    return render(request, "policies/detail.html", context)


@require_POST
@for_members
def lookup(request: MemberRequest, pk: int) -> HttpResponse:
    policy = owned(request, Policy, pk, "job")
    try:
        table = opened(policy)
        context = _answer(table, values=_typed_values(table.entry_names, request.POST.getlist("value")))
    except InputError as error:
        context = {"refusal": str(error)}
    return render(request, "policies/answer.html", context)


@for_members
def download(request: MemberRequest, pk: int) -> FileResponse:
    policy = owned(request, Policy, pk)
    if not policy.file:
        raise Http404
    return policies.download(policy)


def _lookup_form(
    request: MemberRequest, policy: Policy, table: core.Policy, first: str | None
) -> dict[str, Any]:
    """The form, filled from a known scenario, and that scenario's answer."""
    scenario = request.GET.get("scenario") or first
    context: dict[str, Any] = {"scenario": scenario}
    values: dict[str, float] = {}
    if scenario is not None:
        try:
            values = table.values_of(scenario)
            context |= _answer(table, scenario=scenario)
        except InputError as error:
            context["refusal"] = str(error)
    address = request.build_absolute_uri(f"/api/v1/policies/{policy.pk}/lookup")
    return context | {
        "entries": [
            (name, repr(float(values[name])).removesuffix(".0") if values else "")
            for name in table.entry_names
        ],
        "curl": f'curl {shlex.quote(address)} \\\n  -H "Authorization: Bearer $TOKEN" \\\n'
        f"  -H 'Content-Type: application/json' -d {shlex.quote(json.dumps({'scenario': scenario}))}",
    }


def _answer(
    table: core.Policy, values: dict[str, float] | None = None, scenario: str | None = None
) -> dict[str, Any]:
    start = time.perf_counter()
    answer = table.lookup(values, scenario=scenario, deadline_ms=_DEADLINE_MS).to_dict()
    # As pairs: a template would take a column named "items" for the dictionary's method.
    decisions = list(answer["decisions"].items())
    return {"answer": answer, "decisions": decisions, "milliseconds": 1000 * (time.perf_counter() - start)}


def _typed_values(names: tuple[str, ...], texts: list[str]) -> dict[str, float]:
    if len(texts) != len(names):
        raise InputError(f"the policy has {len(names)} random entries, but {len(texts)} values were sent")
    values = {}
    for name, text in zip(names, texts, strict=True):
        try:
            values[name] = float(text)
        except ValueError:
            raise InputError(f"{name} must be a number; got {text[:40]!r}") from None
    return values
