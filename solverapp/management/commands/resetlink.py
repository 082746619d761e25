from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandError
from django.urls import reverse

from solverapp.actions.passwords import reset_secret
from solverapp.models import User


class Command(BaseCommand):
    help = "Print a one-time link with which the user sets a new password."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("user")
        parser.add_argument("--site", default=settings.SITE_URL, help="the site's address")

    def handle(self, *_: Any, **options: Any) -> str:
        if not (user := User.objects.filter(username=options["user"]).first()):
            raise CommandError(f"there is no user {options['user']!r}")
        return options["site"].rstrip("/") + reverse("reset", args=[reset_secret(user)])
