"""A run's plan by family, and its report."""

from typing import Any

from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.safestring import mark_safe

from solverapp.actions import reports
from solverapp.core.errors import InputError
from solverapp.core.reporting.document import sheet_html
from solverapp.core.reporting.summary import facts, sheets
from solverapp.models import Run
from solverapp.storage import StoredFileError
from solverapp.views.access import MemberRequest, for_members, owned
from solverapp.views.forms import refusals_as_messages
from solverapp.views.pivots import pivot_view

Data = dict[str, Any]

_PARTS = ("plan", "recourse", "rows")
_OPEN_FAMILIES = 6


def plan_summary(run: Run) -> Data:
    """For the run's page: the first families, and the addresses of the others."""
    tables = reports.plan_of(run)
    folded = _folded(run, "plan", tables)
    views = [pivot_view(each["table"], each["address"], {}) for each in folded[:_OPEN_FAMILIES]]
    return {"plan_views": views, "more_families": folded[_OPEN_FAMILIES:]}


def _folded(run: Run, part: str, tables: list[Data]) -> list[Data]:
    return [
        {"table": table, "address": reverse("family", args=[run.pk, f"{part}.{number}"])}
        for number, table in enumerate(tables)
    ]


@for_members
def family(request: MemberRequest, pk: int, key: str) -> HttpResponse:
    run = owned(request, Run, pk, "job", "instance")
    part, _, number = key.partition(".")
    if part not in _PARTS or not (number.isdecimal() and len(number) < 9):
        raise Http404
    with refusals_as_messages(request):
        source = {"plan": reports.plan_of(run)} if part == "plan" else reports.opened(reports.report_of(run))
        if int(number) >= len(source[part]):
            raise Http404
        view = pivot_view(source[part][int(number)], request.path, request.GET, prices=source.get("prices"))  # type: ignore[arg-type]
        page = "parts/pivot.html" if "HX-Request" in request.headers else "runs/family.html"
        return render(request, page, {"run": run, "view": view})
    return redirect(run)


@for_members
def report(request: MemberRequest, pk: int) -> HttpResponse:
    """The part of the run's page that the page asks for once it is shown. A POST has the report made."""
    run = owned(request, Run, pk, "job", "instance")
    context: Data = {"run": run}
    try:
        if request.method == "POST":
            reports.start(request.member, run, again="again" in request.POST)
        if (found := reports.report_of(run)) and found.file:
            context |= _overview(run, reports.opened(found))
        context["report"] = found
    except InputError as error:
        context |= {"refusal": str(error), "is_lost": isinstance(error, StoredFileError)}
    if "HX-Request" not in request.headers:
        return redirect(run)
    return render(request, "runs/report.html", context)


def _overview(run: Run, report: Data) -> Data:
    # `sheet_html` escapes the names.
    found = {each.key: {"title": each.title, "html": mark_safe(sheet_html(each))} for each in sheets(report)}
    return {
        "sheets": found,
        "facts": list(facts(report).items()),
        "warnings": [text for text in report["warnings"] if text not in run.result["warnings"]],
        **{part: _folded(run, part, report[part]) for part in _PARTS[1:]},
    }
