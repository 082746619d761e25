from datetime import timedelta
from urllib.parse import urlsplit

from django.core.management import call_command
from django.test import Client
from django.utils import timezone

from solverapp.actions import accounts
from solverapp.models import Invitation, Membership, PasswordAttempt, PasswordReset, User

PASSWORD = "a long pass phrase"


def invitation(people, **body):
    return urlsplit(people.owner.post("team/invitations", **body).json()["link"]).path


def reset_link(people, person):
    return people.owner.post(f"team/members/{person.member.pk}/reset-link")


def with_password(person):
    person.member.user.set_password(PASSWORD)
    person.member.user.save()
    person.pages.force_login(person.member.user)


def sign_in(name, password, address="127.0.0.1"):
    return (
        Client().post("/sign-in", {"username": name, "password": password}, REMOTE_ADDR=address).status_code
    )


def test_an_invitation_makes_one_account_and_never_takes_one_over(people, client):
    link = invitation(people, role="viewer")
    assert "is taken" in client.post(link, {"username": "olga", "password": PASSWORD}).text
    assert client.post(link, {"username": "nina", "password": PASSWORD}).url == "/"
    assert Membership.objects.get(user__username="nina").role == "viewer"
    assert Client().get(link).status_code == 404


def test_a_user_joins_a_second_team_and_a_member_keeps_their_role(people):
    link = invitation(people, role="member")
    people.viewer.pages.post(link)
    assert people.viewer.get("team").json()["you"]["role"] == "viewer"
    people.outsider.pages.post(link)
    assert "Go to elsewhere" in (home := people.outsider.pages.get("/").text) and "otto, member" in home


def test_invitations_expire_and_end_with_their_makers_ownership(people, client):
    expired = invitation(people)
    Invitation.objects.update(expires_at=timezone.now())
    orphaned = invitation(people)
    assert [client.get(link).status_code for link in (expired, orphaned)] == [404, 200]
    people.owner.patch(f"team/members/{people.teammate.member.pk}", role="owner")
    people.teammate.patch(f"team/members/{people.owner.member.pk}", role="member")
    assert client.get(orphaned).status_code == 404


def test_the_last_owner_stays_and_anyone_else_may_leave(people):
    own = f"team/members/{people.owner.member.pk}"
    assert people.owner.patch(own, role="member").status_code == people.owner.delete(own).status_code == 400
    assert people.viewer.delete(f"team/members/{people.viewer.member.pk}").status_code == 204
    assert people.viewer.get("team").status_code == 401
    assert people.viewer.pages.get("/").url == "/teams/new"
    assert "is taken" in people.viewer.pages.post("/teams/new", {"name": "planning"}).text


def test_a_reset_link_works_once_and_signs_other_browsers_out(people, client):
    link = urlsplit(reset_link(people, people.teammate).json()["link"]).path
    assert "too short" in client.post(link, {"new": "abc"}).text
    assert client.post(link, {"new": PASSWORD}).url == "/"
    assert client.get(link).status_code == 404
    assert people.teammate.pages.get("/").url.startswith("/sign-in")
    assert sign_in("tom", PASSWORD) == 302


def test_an_owner_cannot_reach_another_team_through_a_reset(people, client):
    link = urlsplit(reset_link(people, people.teammate).json()["link"]).path
    accounts.enrol("tom", "elsewhere")
    assert client.get(link).status_code == 404
    assert (
        reset_link(people, people.teammate).status_code == reset_link(people, people.owner).status_code == 403
    )
    link = urlsplit(call_command("resetlink", "tom")).path
    assert client.get(link).status_code == 200
    PasswordReset.objects.update(expires_at=timezone.now())
    assert client.get(link).status_code == 404


def test_changing_the_password_needs_the_current_one(people):
    with_password(people.viewer)
    form = {"change": "", "current": "wrong", "new": PASSWORD + "!"}
    assert "current password is wrong" in people.viewer.pages.post("/account", form).text
    assert (
        "is changed" in people.viewer.pages.post("/account", form | {"current": PASSWORD}, follow=True).text
    )
    assert User.objects.get(username="vera").check_password(PASSWORD + "!")


def test_sign_in_is_throttled_for_a_while(people):
    with_password(people.owner)
    for name in ("olga", "nobody"):
        assert [sign_in(name, "wrong") for _ in range(6)] == [200] * 5 + [429]
    assert sign_in("olga", PASSWORD) == 429
    assert people.owner.post("account/password", current=PASSWORD, new=PASSWORD).status_code == 429
    assert sign_in("olga", PASSWORD, "127.0.0.2") == 302
    PasswordAttempt.objects.update(created_at=timezone.now() - timedelta(minutes=16))
    assert sign_in("olga", PASSWORD) == 302


def test_guesses_from_many_addresses_are_throttled_too(people):
    assert [sign_in("olga", "wrong", f"127.0.1.{n}") for n in range(26)] == [200] * 25 + [429]


def test_a_token_is_shown_once_and_revoked_at_once(people):
    pages = people.viewer.pages
    made = pages.post("/account", {"issue": "", "name": "laptop"})
    token = made.context["token"]
    assert token in made.text and "no-store" in made["Cache-Control"]
    assert token not in pages.get("/account").text + people.viewer.get("tokens").text
    api = Client(headers={"Authorization": f"Bearer {token}"})
    listed = api.get("/api/v1/tokens").json()["items"][0]
    assert listed.keys() == {"id", "name", "prefix", "lookups_only", "created_at"}
    pages.post(f"/tokens/{listed['id']}/revoke")
    assert api.get("/api/v1/tokens").status_code == 401
