from django.http import HttpResponse
from django.shortcuts import render

from solverapp.actions import status
from solverapp.views.access import MemberRequest, for_members


@for_members
def page(request: MemberRequest) -> HttpResponse:
    team = request.member.team_id
    return render(request, "status.html", status.overview(team) | {"jobs": status.next_jobs(team)})
