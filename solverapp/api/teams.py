"""The token's team and its members, and the user's own account."""

from datetime import datetime
from typing import Annotated

from django.shortcuts import get_object_or_404
from django.urls import reverse
from ninja import Query, Router, Status
from pydantic import BaseModel, Field

from solverapp.actions import accounts, passwords, teams
from solverapp.api.access import ANY_ROLE, OWNERS, ApiRequest
from solverapp.api.inputs import (
    Body,
    Text,
    Whole,
)
from solverapp.api.paging import Page, Paging
from solverapp.api.schemas import Data
from solverapp.models import ApiToken, Invitation, Membership, Role

router = Router(tags=["team and account"])


class NameIn(Body):
    name: Text


class TokenIn(NameIn):
    lookups_only: Annotated[
        bool, Field(strict=True, description="Refused on all routes but the lookups.")
    ] = False


class RoleIn(Body):
    role: Role


class InvitationIn(Body):
    role: Role = Role.MEMBER
    days: Annotated[Whole, Field(ge=1, le=teams.LONGEST_INVITATION_DAYS)] = 7


class PasswordIn(Body):
    current: Text
    new: Text


class MemberOut(BaseModel):
    id: int
    user: str
    role: Role


class TeamOut(BaseModel):
    id: int
    name: str
    you: MemberOut


class NewTeamOut(TeamOut):
    token: str


class LinkOut(BaseModel):
    link: str


class InvitationOut(BaseModel):
    id: int
    role: Role
    expires_at: datetime


class NewInvitationOut(InvitationOut, LinkOut):
    pass


class TokenOut(BaseModel):
    id: int
    name: str
    prefix: str
    lookups_only: bool
    created_at: datetime


class NewTokenOut(TokenOut):
    token: str


@router.get("team", response=TeamOut)
def get_team(request: ApiRequest) -> Data:
    return _team(request.auth)


@router.patch("team", response=TeamOut, auth=OWNERS)
def rename_team(request: ApiRequest, body: NameIn) -> Data:
    teams.rename(request.auth, body.name)
    return _team(request.auth)


@router.post("teams", response={201: NewTeamOut}, auth=ANY_ROLE)
def create_team(request: ApiRequest, body: NameIn) -> Status[Data]:
    """The answer has a token for the new team."""
    member = teams.create(request.auth.user, body.name)
    return Status(201, _team(member) | {"token": accounts.issue_token(member)})


@router.get("team/members", response=Page[MemberOut])
def list_members(request: ApiRequest, paging: Query[Paging]) -> Data:
    return paging.of(teams.members_of(request.auth.team_id), _member)


@router.patch("team/members/{int:id}", response=MemberOut, auth=OWNERS)
def set_role(request: ApiRequest, id: int, body: RoleIn) -> Data:
    teams.set_role(request.auth, other := _colleague(request, id), body.role)
    return _member(other)


@router.delete("team/members/{int:id}", response={204: None}, auth=ANY_ROLE)
def remove_member(request: ApiRequest, id: int) -> Status[None]:
    teams.remove(request.auth, _colleague(request, id))
    return Status(204, None)


@router.post("team/members/{int:id}/reset-link", response={201: LinkOut}, auth=OWNERS)
def create_reset_link(request: ApiRequest, id: int) -> Status[Data]:
    secret = passwords.reset_by_owner(request.auth, _colleague(request, id))
    return Status(201, {"link": request.build_absolute_uri(reverse("reset", args=[secret]))})


@router.get("team/invitations", response=Page[InvitationOut])
def list_invitations(request: ApiRequest, paging: Query[Paging]) -> Data:
    return paging.of(teams.open_invitations(request.auth), vars)


@router.post("team/invitations", response={201: NewInvitationOut}, auth=OWNERS)
def create_invitation(request: ApiRequest, body: InvitationIn) -> Status[Data]:
    invitation, secret = teams.invite(request.auth, body.role, body.days)
    return Status(
        201, vars(invitation) | {"link": request.build_absolute_uri(reverse("join", args=[secret]))}
    )


@router.delete("team/invitations/{int:id}", response={204: None}, auth=OWNERS)
def revoke_invitation(request: ApiRequest, id: int) -> Status[None]:
    teams.withdraw(request.auth, get_object_or_404(Invitation, pk=id, team=request.auth.team_id))
    return Status(204, None)


@router.get("tokens", response=Page[TokenOut])
def list_tokens(request: ApiRequest, paging: Query[Paging]) -> Data:
    """Your own, in this team."""
    return paging.of(request.auth.tokens.order_by("-id"), vars)


@router.post("tokens", response={201: NewTokenOut}, auth=ANY_ROLE)
def create_token(request: ApiRequest, body: TokenIn) -> Status[Data]:
    token = accounts.issue_token(request.auth, body.name, lookups_only=body.lookups_only)
    return Status(201, vars(ApiToken.objects.get(digest=accounts.digest(token))) | {"token": token})


@router.delete("tokens/{int:id}", response={204: None}, auth=ANY_ROLE)
def revoke_token(request: ApiRequest, id: int) -> Status[None]:
    get_object_or_404(request.auth.tokens, pk=id).delete()
    return Status(204, None)


@router.post("account/password", response={204: None}, auth=ANY_ROLE)
def change_password(request: ApiRequest, body: PasswordIn) -> Status[None]:
    passwords.change(request.auth.user, body.current, body.new, passwords.address_of(request))
    return Status(204, None)


def _colleague(request: ApiRequest, pk: int) -> Membership:
    return get_object_or_404(teams.members_of(request.auth.team_id), pk=pk)


def _member(member: Membership) -> Data:
    return {"id": member.pk, "user": member.user.username, "role": member.role}


def _team(member: Membership) -> Data:
    return {"id": member.team_id, "name": member.team.name, "you": _member(member)}
