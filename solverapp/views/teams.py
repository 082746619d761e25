"""A team's page, and the ways into a team."""

from django import forms
from django.contrib import messages
from django.contrib.auth import login
from django.contrib.auth.decorators import login_required
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from solverapp.actions import passwords, teams
from solverapp.actions.errors import require_owner
from solverapp.models import Invitation, Membership, Role, User
from solverapp.views.access import TEAM_KEY, MemberRequest, for_members, membership_in
from solverapp.views.accounts import AccountForm, dead_link
from solverapp.views.errors import error_response
from solverapp.views.forms import WholeField, posted, refusals_as_messages, refusals_on


class TeamForm(forms.Form):
    name = forms.CharField(label="Team name", max_length=100)


class InvitationForm(forms.Form):
    role = forms.ChoiceField(choices=Role, initial=Role.MEMBER)
    days = WholeField(
        label="Valid for (days)", initial=7, min_value=1, max_value=teams.LONGEST_INVITATION_DAYS
    )


@never_cache
@for_members
def detail(request: MemberRequest, pk: int) -> HttpResponse:
    member = _enter(request, pk)
    if request.method == "POST":
        require_owner(member)
    naming = TeamForm(posted(request, "rename"), initial={"name": member.team.name})
    inviting = InvitationForm(posted(request, "invite"))
    if naming.is_valid():
        with refusals_on(naming):
            teams.rename(member, naming.cleaned_data["name"])
            return redirect("team", pk)
    link = None
    if inviting.is_valid():
        link = request.build_absolute_uri(
            reverse("join", args=[teams.invite(member, **inviting.cleaned_data)[1]])
        )
    context = {
        "naming": naming,
        "inviting": inviting,
        "link": link,
        "members": teams.members_of(pk),
        "roles": Role.values,
    }
    return render(
        request,
        "teams/detail.html",
        context | {"invitations": teams.open_invitations(member) if member.is_owner else []},
    )


@require_POST
@for_members
def switch(request: MemberRequest, pk: int) -> HttpResponse:
    request.session[TEAM_KEY] = _enter(request, pk).team_id
    return redirect("home")


@login_required
def new(request: HttpRequest) -> HttpResponse:
    assert isinstance(request.user, User)
    form = TeamForm(posted(request))
    if form.is_valid():
        with refusals_on(form):
            request.session[TEAM_KEY] = teams.create(request.user, form.cleaned_data["name"]).team_id
            return redirect("home")
    return render(request, "teams/new.html", {"form": form, "has_team": request.user.memberships.exists()})


@require_POST
@for_members
def set_role(request: MemberRequest, pk: int, member_pk: int) -> HttpResponse:
    other = _colleague(request, pk, member_pk)
    with refusals_as_messages(request):
        teams.set_role(request.member, other, request.POST.get("role", ""))
        messages.success(request, f"The role of {other.user} is now {other.role}.")
    return redirect("team", pk)


@for_members
def remove(request: MemberRequest, pk: int, member_pk: int) -> HttpResponse:
    other = _colleague(request, pk, member_pk)
    if not (is_leaving := other == request.member):
        require_owner(request.member)
    if request.method != "POST":
        return render(request, "teams/remove.html", {"other": other, "is_leaving": is_leaving})
    with refusals_as_messages(request):
        teams.remove(request.member, other)
        if is_leaving:
            return redirect("home")
    return redirect("team", pk)


@never_cache
@require_POST
@for_members
def reset_link(request: MemberRequest, pk: int, member_pk: int) -> HttpResponse:
    other = _colleague(request, pk, member_pk)
    link = request.build_absolute_uri(
        reverse("reset", args=[passwords.reset_by_owner(request.member, other)])
    )
    return render(
        request, "teams/reset_link.html", {"other": other, "link": link, "hours": passwords.RESET_HOURS}
    )


@require_POST
@for_members
def withdraw(request: MemberRequest, pk: int, invitation_pk: int) -> HttpResponse:
    teams.withdraw(_enter(request, pk), get_object_or_404(Invitation, pk=invitation_pk, team=pk))
    return redirect("team", pk)


def join(request: HttpRequest, secret: str) -> HttpResponse:
    if not (invitation := teams.invitation_with(secret)):
        return error_response(request, 404, dead_link("an owner of the team"))
    user = request.user if isinstance(request.user, User) else None
    form = forms.Form(posted(request)) if user else AccountForm(posted(request))
    if form.is_valid():
        with refusals_on(form):
            member = (
                teams.accept(invitation, user) if user else teams.sign_up(invitation, **form.cleaned_data)
            )
            if not user:
                login(request, member.user)
            request.session[TEAM_KEY] = member.team_id
            return redirect("home")
    return render(request, "teams/join.html", {"form": form, "invitation": invitation})


def _enter(request: MemberRequest, team_id: int) -> Membership:
    if not (member := membership_in(request, team_id)):
        raise Http404
    request.member = member
    return member


def _colleague(request: MemberRequest, team_id: int, pk: int) -> Membership:
    return get_object_or_404(teams.members_of(_enter(request, team_id).team_id), pk=pk)
