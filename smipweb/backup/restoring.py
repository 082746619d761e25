"""Restoring a backup into an empty installation: all of it, or nothing."""

import json
import zipfile
import zlib
from itertools import islice
from pathlib import Path
from typing import Any

from django.apps.registry import Apps
from django.core.exceptions import SuspiciousFileOperation
from django.core.files import File
from django.core.files.storage import default_storage
from django.core.management import call_command
from django.core.management.color import no_style
from django.db import IntegrityError, connection, transaction
from django.db.migrations.loader import MigrationLoader
from django.db.models import DateTimeField, Model

from smipweb.backup import layout
from solverapp.core.errors import InputError
from solverapp.jobs import queue
from solverapp.models import Team, User

_ROWS_AT_ONCE = 200
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError, IntegrityError)


def restore_backup(path: Path) -> None:
    """The database must be migrated. Rows go into the schema of their own release, and are migrated on."""
    if User.objects.exists() or Team.objects.exists():
        raise InputError("this installation has accounts already; restore into an empty one")
    added: list[str] = []
    try:
        with zipfile.ZipFile(path) as bundle:
            manifest = json.loads(bundle.read(layout.MANIFEST))
            apps = _schema_of(manifest)
            with transaction.atomic():
                models = layout.models_of(apps)
                for model in models:
                    model._base_manager.all().delete()  # such as the link for a first account
                for model in models:
                    _load(model, bundle, manifest, added)
                for statement in connection.ops.sequence_reset_sql(no_style(), models):
                    connection.cursor().execute(statement)
        added = []
    except InputError:
        raise
    except (*_DAMAGE, SuspiciousFileOperation) as error:
        raise InputError(f"{path} is not a whole smipweb backup: {error}") from error
    finally:
        for name in added:
            default_storage.delete(name)
        _migrate()
    queue.hand_all_back("The installation was restored from a backup")


def _migrate(*target: str) -> None:
    call_command("migrate", *target, verbosity=0, interactive=False, skip_checks=True)


def _schema_of(manifest: dict[str, Any]) -> Apps:
    loader, node = MigrationLoader(connection), (layout.APP, manifest["migration"])
    if manifest["format"] != layout.FORMAT:
        raise ValueError("its manifest names another format")
    if manifest["version"] != layout.VERSION or node not in loader.graph.nodes:
        raise InputError("this backup was made by a later release of smipweb; upgrade first")
    _migrate(*node)
    return loader.project_state(node).apps


def _load(model: type[Model], bundle: zipfile.ZipFile, manifest: dict[str, Any], added: list[str]) -> None:
    moments, count = layout.columns(model, DateTimeField), 0
    with bundle.open(layout.table_member(model)) as table:
        while rows := [json.loads(line) for line in islice(table, _ROWS_AT_ONCE)]:
            for row in rows:
                row.update({column: DateTimeField().to_python(row[column]) for column in moments})
                for name in (row[column] for column in layout.file_columns(model)):
                    if name and name not in manifest["missing"]:
                        _add_file(name, bundle, added)
            count += len(model._base_manager.bulk_create(model(**row) for row in rows))
    if count != manifest["rows"][layout.name_of(model)]:
        raise ValueError(f"rows of {layout.name_of(model)} are missing")


def _add_file(name: str, bundle: zipfile.ZipFile, added: list[str]) -> None:
    member = bundle.getinfo(layout.file_member(name))
    # Names are never reused. The file is there when only the database is being moved.
    if default_storage.exists(name):
        if default_storage.size(name) == member.file_size:
            return
        default_storage.delete(name)
    added.append(name)
    with bundle.open(member) as content:
        default_storage.save(name, File(content))
