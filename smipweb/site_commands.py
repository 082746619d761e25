"""The commands that need Django: `up`, `token`, `backup`, `restore` and `django`."""

import argparse
import os
import shutil
import sys
import tempfile
from pathlib import Path

import django
from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.core.management import call_command, execute_from_command_line
from django.db import DatabaseError, connection

from smipweb.data_folder import locked
from smipweb.launcher.services import LaunchError
from smipweb.launcher.up import require_free_port, serve
from solverapp.core.errors import InputError


def main(argv: list[str]) -> int:
    os.environ["DJANGO_SETTINGS_MODULE"] = "smipweb.settings"
    if argv[:1] == ["django"]:
        execute_from_command_line(["smipweb django", *argv[1:]])
        return 0
    arguments = _parser().parse_args(argv)
    try:
        match arguments.command:
            case "token":
                _open_installation(arguments.data_dir)
                _print_token(arguments.user, arguments.team, arguments.lookups_only)
            case "endpoint":
                _open_installation(arguments.data_dir)
                _endpoint(arguments)
            case "backup" | "restore":
                _open_installation(arguments.data_dir, migrate=arguments.command == "restore")
                _move(arguments.command, arguments.file)
            case _:
                require_free_port(arguments.port)
                _open_installation(arguments.data_dir)
                try:
                    serve(arguments.port)
                finally:
                    _empty_the_log()
    except (InputError, ImproperlyConfigured, LaunchError) as error:
        print(f"smipweb: {error}", file=sys.stderr)
        return 1 if isinstance(error, LaunchError) else 2
    except KeyboardInterrupt:
        return 130
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="smipweb")
    commands = parser.add_subparsers(dest="command", required=True)
    up = commands.add_parser("up", description="Run the broker, the worker and the web server until Ctrl-C.")
    up.add_argument("--port", type=_port, default=8000, metavar="N", help="port on 127.0.0.1 (default 8000)")
    token = commands.add_parser("token", description="Print a new API token; make the user and team if new.")
    token.add_argument("user", metavar="USER")
    token.add_argument("--team", required=True)
    token.add_argument("--lookups-only", action="store_true", help="refuse it on every other route")
    endpoint = commands.add_parser("endpoint", description="Show an endpoint's history, after any move.")
    endpoint.add_argument("name", metavar="NAME")
    endpoint.add_argument("--team", required=True)
    endpoint.add_argument("--user", required=True, help="the member in whose name this is done")
    move = endpoint.add_mutually_exclusive_group()
    move.add_argument(
        "--policy", type=int, metavar="ID", help="point it at this policy; make it if it is new"
    )
    move.add_argument("--back", action="store_true", help="point it at the policy before")
    backup = commands.add_parser(
        "backup", description="Write the database and the stored files to a new file."
    )
    restore = commands.add_parser("restore", description="Fill an empty installation from a backup.")
    for command in (backup, restore):
        command.add_argument("file", type=Path, metavar="FILE", help="- for standard output or input")
    for command in (up, token, endpoint, backup, restore):
        command.add_argument("--data-dir", metavar="D", help="folder of the database and the stored files")
    return parser


def _port(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= 65535:
        raise argparse.ArgumentTypeError(f"a port is a number from 1 to 65535; got {text!r}")
    return int(text)


def _open_installation(data_dir: str | None, migrate: bool = True) -> None:
    """Start Django on this folder."""
    if data_dir:
        os.environ["SMIPWEB_DATA_DIR"] = data_dir
    try:
        django.setup()
        if migrate:
            with locked(settings.DATA_DIR):
                call_command("migrate", verbosity=0, interactive=False, skip_checks=True)
    except OSError as error:
        raise InputError(f"cannot use the data folder: {error}") from error
    except DatabaseError as error:
        raise InputError(f"cannot open the database: {error}") from error
    # The services run in another working folder.
    os.environ["SMIPWEB_DATA_DIR"] = str(settings.DATA_DIR)


def _empty_the_log() -> None:
    """The services end without closing SQLite, which leaves their changes in its write-ahead log."""
    if connection.vendor != "sqlite":
        return
    try:
        with connection.cursor() as cursor:
            cursor.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    except DatabaseError as error:
        print(f"smipweb: some changes are still in the database's -wal file: {error}", file=sys.stderr)
    connection.close()


def _move(command: str, path: Path) -> None:
    from smipweb.backup.restoring import restore_backup
    from smipweb.backup.writing import stream_backup, write_backup

    is_piped = str(path) == "-"
    if is_piped and (sys.stdin if command == "restore" else sys.stdout).isatty():
        raise InputError("with - for its name, the backup must come from or go to a pipe or a file")
    try:
        if command == "restore" and is_piped:
            with tempfile.NamedTemporaryFile(prefix="smipweb-piped-") as copy:
                shutil.copyfileobj(sys.stdin.buffer, copy)
                copy.flush()
                restore_backup(Path(copy.name))
        elif command == "restore":
            restore_backup(path)
        else:
            for name in stream_backup(sys.stdout.buffer) if is_piped else write_backup(path):
                print(f"smipweb: left out {name}, which is no longer in the file store", file=sys.stderr)
    except (OSError, DatabaseError) as error:
        raise InputError(f"the {command} failed: {error}") from error
    if not is_piped:
        print(f"{'Restored' if command == 'restore' else 'Wrote'} {path}")


def _print_token(username: str, team_name: str, lookups_only: bool) -> None:
    from solverapp.actions.accounts import enrol, issue_token

    print(issue_token(enrol(username, team_name), lookups_only=lookups_only))


def _endpoint(arguments: argparse.Namespace) -> None:
    from django.core.exceptions import PermissionDenied
    from django.http import Http404

    from solverapp.actions import endpoints
    from solverapp.models import Membership, Policy

    member = Membership.objects.filter(user__username=arguments.user, team__name=arguments.team).first()
    if member is None:
        raise InputError(f"{arguments.user!r} is not a member of a team {arguments.team!r}")
    warnings: list[str] = []
    try:
        if arguments.policy is not None:
            if not (policy := Policy.objects.filter(team=member.team_id, pk=arguments.policy).first()):
                raise InputError(f"the team has no policy {arguments.policy}")
            warnings = endpoints.point(member, arguments.name, policy)[2]
        endpoint = endpoints.named(member.team_id, arguments.name)
        if arguments.back:
            warnings = endpoints.go_back(member, endpoint)[1]
    except (Http404, PermissionDenied) as error:
        raise InputError(str(error)) from None
    for warning in warnings:
        print(f"Note: {warning!r}", file=sys.stderr)
    for move in endpoint.moves.order_by("-id"):
        print(f"{move.created_at:%Y-%m-%d %H:%M:%S} UTC  policy {move.policy_id}  {move.created_by or ''}")
