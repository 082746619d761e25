import socket
from typing import Any

from django.core.management import BaseCommand, CommandError

from solverapp.models import Worker


class Command(BaseCommand):
    help = "Fail unless a worker on this host is alive: a container's health check."
    requires_system_checks = ()

    def handle(self, *_: Any, **__: Any) -> None:
        if not Worker.alive().filter(name__startswith=f"{socket.gethostname()}:").exists():
            raise CommandError("no worker on this host is alive")
