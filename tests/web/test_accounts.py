import pytest
from django.contrib.sessions.models import Session
from django.utils import timezone

from solverapp.actions import accounts
from solverapp.core.errors import InputError
from solverapp.jobs import cleanup
from solverapp.models import ApiToken, Invitation, Membership, Team, User

pytestmark = pytest.mark.django_db

FIRST = {"username": "ada", "team": "Planning", "password": "a long pass phrase"}


def test_the_first_link_works_once(client):
    link = f"/welcome/{accounts.first_account_secret()}"
    assert client.post(link, FIRST).url == "/"
    assert b"Planning" in client.get("/").content
    assert client.post(link, FIRST | {"username": "eve"}).status_code == 404
    assert accounts.first_account_secret() is None
    client.post("/sign-out")
    assert client.post("/sign-in", FIRST | {"password": "wrong"}).status_code == 200
    assert client.post("/sign-in", FIRST).url == "/"


def test_replaced_expired_and_invented_links_fail(client):
    replaced, latest = accounts.first_account_secret(), accounts.first_account_secret()
    assert [client.get(f"/welcome/{key}").status_code for key in (replaced, "x", latest)] == [404, 404, 200]
    Invitation.objects.update(expires_at=timezone.now())
    assert client.get(f"/welcome/{latest}").status_code == 404


@pytest.mark.parametrize("fault", [{"password": "short"}, {"username": "a b"}, {"team": ""}])
def test_a_refused_form_keeps_the_link(client, fault):
    link = f"/welcome/{accounts.first_account_secret()}"
    assert client.post(link, FIRST | fault).context["form"].errors
    assert not User.objects.exists() and not Team.objects.exists()
    assert client.post(link, FIRST).status_code == 302


def test_the_first_link_takes_over_what_the_token_command_made(client):
    token = accounts.issue_token(accounts.enrol("ada", "Planning"))
    client.post(f"/welcome/{accounts.first_account_secret()}", FIRST)
    assert accounts.token_holder(token) == Membership.objects.get()
    assert User.objects.get().check_password(FIRST["password"])


def test_tokens_are_stored_hashed_and_end_with_their_user():
    member = accounts.enrol("ada", "Planning")
    token = accounts.issue_token(member)
    assert token not in repr(list(ApiToken.objects.values()))
    assert accounts.token_holder(token) == member
    assert accounts.token_holder(token[:-1]) is None
    User.objects.update(is_active=False)
    assert accounts.token_holder(token) is None


def test_the_maker_of_a_team_owns_it():
    assert [accounts.enrol(name, "Planning").role for name in ("ada", "bo", "ada")] == [
        "owner",
        "member",
        "owner",
    ]


@pytest.mark.parametrize(
    ("user", "team"), [("", "t"), ("a b", "t"), ("a", " "), ("a", "t" * 101), ("a", "t\n")]
)
def test_unusable_names_are_refused(user, team):
    with pytest.raises(InputError, match="name"):
        accounts.enrol(user, team)


def test_expired_sessions_are_swept(people):
    Session.objects.exclude(pk=people.owner.pages.session.session_key).update(expire_date=timezone.now())
    cleanup.sweep()
    assert [each.pk for each in Session.objects.all()] == [people.owner.pages.session.session_key]
