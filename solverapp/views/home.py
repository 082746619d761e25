from django.http import HttpResponse
from django.shortcuts import render

from solverapp.actions.generators import EXAMPLES
from solverapp.views.access import MemberRequest, for_members
from solverapp.views.listings import RECENT, instances_of, runs_of


@for_members
def home(request: MemberRequest) -> HttpResponse:
    team = request.member.team_id
    context = {"instances": instances_of(team)[:RECENT], "runs": runs_of(team)[:RECENT], "examples": EXAMPLES}
    return render(request, "home.html", context)
