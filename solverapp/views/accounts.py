"""Signing in and out, passwords and tokens."""

from typing import Any

from django import forms
from django.contrib import messages
from django.contrib.auth import login, logout, password_validation, update_session_auth_hash
from django.contrib.auth.forms import AuthenticationForm, UsernameField
from django.contrib.auth.views import LoginView
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from solverapp.actions import accounts, passwords
from solverapp.actions.errors import ThrottledError
from solverapp.actions.labels import LONGEST_TEXT, NAME_LENGTH
from solverapp.models import ApiToken
from solverapp.views.access import TEAM_KEY, MemberRequest, for_members, team_in_form
from solverapp.views.errors import error_response
from solverapp.views.forms import posted, refusals_on


def _new_password(label: str) -> forms.CharField:
    return forms.CharField(
        label=label,
        strip=False,
        max_length=LONGEST_TEXT,
        help_text="At least 8 characters.",
        widget=forms.PasswordInput({"autocomplete": "new-password"}),
        validators=[password_validation.validate_password],
    )


def _current_password(label: str) -> forms.CharField:
    widget = forms.PasswordInput({"autocomplete": "current-password"})
    return forms.CharField(label=label, strip=False, max_length=LONGEST_TEXT, widget=widget)


class SignInForm(AuthenticationForm):
    username = UsernameField(
        label="User name",
        max_length=150,
        widget=forms.TextInput({"autofocus": True, "autocomplete": "username"}),
    )
    password = _current_password("Password")

    def clean(self) -> dict[str, Any]:
        given = self.cleaned_data
        if not self.errors:
            assert self.request
            try:
                self.user_cache = passwords.verified(
                    given["username"], given["password"], passwords.address_of(self.request)
                )
            except ThrottledError as error:
                raise forms.ValidationError(str(error), code="throttled") from error
            if self.user_cache is None:
                raise forms.ValidationError("The user name or the password is wrong.")
        return given


class SignIn(LoginView):
    form_class = SignInForm
    template_name = "accounts/sign_in.html"

    def get_context_data(self, **context: Any) -> dict[str, Any]:
        return super().get_context_data(**context, has_accounts=accounts.anyone_can_sign_in())

    def form_invalid(self, form: AuthenticationForm) -> HttpResponse:
        response = super().form_invalid(form)
        if form.has_error("__all__", "throttled"):
            response.status_code = 429
        return response


class AccountForm(forms.Form):
    username = forms.CharField(
        label="User name", max_length=150, widget=forms.TextInput({"autocomplete": "username"})
    )
    password = _new_password("Password")


class FirstAccountForm(AccountForm):
    field_order = ("username", "team", "password")
    team = forms.CharField(
        label="Team name", max_length=100, help_text="Instances, runs and policies belong to a team."
    )


class ResetForm(forms.Form):
    new = _new_password("New password")


class PasswordForm(ResetForm):
    field_order = ("current", "new")
    current = _current_password("Current password")


class TokenForm(forms.Form):
    name = forms.CharField(label="What is it for?", required=False, max_length=NAME_LENGTH)
    lookups_only = forms.BooleanField(
        label="Only for lookups",
        required=False,
        help_text="For a program that asks policies and endpoints, and nothing else.",
    )


def dead_link(helper: str) -> str:
    return f"This link has been used, withdrawn or replaced, or has expired. Ask {helper} for a new one."


def welcome(request: HttpRequest, secret: str) -> HttpResponse:
    if not accounts.first_account_invitation(secret).exists():
        return error_response(request, 404, dead_link("whoever runs the server"))
    form = FirstAccountForm(posted(request))
    if form.is_valid():
        given = form.cleaned_data
        with refusals_on(form):
            member = accounts.create_first_account(
                secret, given["username"], given["password"], given["team"]
            )
            login(request, member.user)
            request.session[TEAM_KEY] = member.team_id
            return redirect("home")
    return render(request, "accounts/welcome.html", {"form": form})


def reset(request: HttpRequest, secret: str) -> HttpResponse:
    if not (found := passwords.reset_with(secret)):
        return error_response(request, 404, dead_link("an owner of your team"))
    form = ResetForm(posted(request))
    if form.is_valid():
        with refusals_on(form):
            passwords.use_reset(found, form.cleaned_data["new"])
            login(request, found.user)
            return redirect("home")
    return render(request, "accounts/reset.html", {"form": form, "username": found.user.username})


@require_POST
def sign_out(request: HttpRequest) -> HttpResponse:
    logout(request)
    return redirect("sign-in")


@never_cache
@for_members
def account(request: MemberRequest) -> HttpResponse:
    team_in_form(request)
    user = request.member.user
    changing, issuing = PasswordForm(posted(request, "change")), TokenForm(posted(request, "issue"))
    if changing.is_valid():
        with refusals_on(changing):
            passwords.change(user, address=passwords.address_of(request), **changing.cleaned_data)
            update_session_auth_hash(request, user)
            messages.success(request, "Your password is changed, and your other browsers are signed out.")
            return redirect("account")
    token = None
    if issuing.is_valid():
        with refusals_on(issuing):
            token = accounts.issue_token(request.member, **issuing.cleaned_data)
            issuing = TokenForm()
    tokens = ApiToken.objects.filter(membership__user=user).select_related("membership__team").order_by("-id")
    return render(
        request,
        "accounts/account.html",
        {"changing": changing, "issuing": issuing, "token": token, "tokens": tokens},
    )


@require_POST
@for_members
def revoke_token(request: MemberRequest, pk: int) -> HttpResponse:
    get_object_or_404(ApiToken, pk=pk, membership__user=request.member.user).delete()
    messages.success(request, "The token is revoked.")
    return redirect("account")
