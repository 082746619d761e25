from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandError
from django.urls import reverse

from solverapp.actions.accounts import first_account_secret


class Command(BaseCommand):
    help = "Print a one-time link that creates the first account, as `up` does."

    def handle(self, *_: Any, **__: Any) -> str:
        if not (secret := first_account_secret()):
            raise CommandError("there is an account already; invite from its team's page, or use resetlink")
        return settings.SITE_URL + reverse("welcome", args=[secret])
