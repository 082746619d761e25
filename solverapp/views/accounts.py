from typing import Any

from django import forms
from django.contrib.auth import login, logout, password_validation
from django.contrib.auth.forms import AuthenticationForm, UsernameField
from django.contrib.auth.views import LoginView
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from solverapp.actions import accounts
from solverapp.core.errors import InputError
from solverapp.views.access import TEAM_KEY, MemberRequest, for_members, membership_in
from solverapp.views.errors import error_response


class SignInForm(AuthenticationForm):
    username = UsernameField(
        label="User name", widget=forms.TextInput({"autofocus": True, "autocomplete": "username"})
    )


class SignIn(LoginView):
    form_class = SignInForm
    template_name = "accounts/sign_in.html"

    def get_context_data(self, **context: Any) -> dict[str, Any]:
        return super().get_context_data(**context, has_accounts=accounts.anyone_can_sign_in())


class FirstAccountForm(forms.Form):
    username = forms.CharField(
        label="User name", max_length=150, widget=forms.TextInput({"autocomplete": "username"})
    )
    team = forms.CharField(
        label="Team name", max_length=100, help_text="Instances, runs and policies belong to a team."
    )
    password = forms.CharField(
        strip=False,
        help_text="At least 8 characters.",
        widget=forms.PasswordInput({"autocomplete": "new-password"}),
        validators=[password_validation.validate_password],
    )


def welcome(request: HttpRequest, secret: str) -> HttpResponse:
    if not accounts.first_account_invitation(secret).exists():
        return error_response(
            request, 404, "This link has been used, replaced by a newer one, or has expired."
        )
    form = FirstAccountForm(request.POST if request.method == "POST" else None)
    if form.is_valid():
        given = form.cleaned_data
        try:
            member = accounts.create_first_account(
                secret, given["username"], given["password"], given["team"]
            )
        except InputError as error:
            form.add_error(None, str(error))
        else:
            login(request, member.user)
            request.session[TEAM_KEY] = member.team_id
            return redirect("home")
    return render(request, "accounts/welcome.html", {"form": form})


@require_POST
def sign_out(request: HttpRequest) -> HttpResponse:
    logout(request)
    return redirect("sign-in")


@require_POST
@for_members
def switch_team(request: MemberRequest, pk: int) -> HttpResponse:
    if not membership_in(request, pk):
        raise Http404
    request.session[TEAM_KEY] = pk
    return redirect("home")
