from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from solverapp.actions.generators import EXAMPLES
from solverapp.actions.history import folded, instances_of, runs_of
from solverapp.views.access import MemberRequest, for_members
from solverapp.views.history import folds_of
from solverapp.views.listings import RECENT


@for_members
def home(request: MemberRequest) -> HttpResponse:
    team = request.member.team_id
    runs = list(folded(runs_of(team), team)[:RECENT])
    context = folds_of(runs) | {
        "instances": instances_of(team).filter(experiment=None)[:RECENT],
        "runs": runs,
        "examples": EXAMPLES,
    }
    return render(request, "home.html", context)


def api_docs(request: HttpRequest) -> HttpResponse:
    return render(request, "api_docs.html")
