"""Making a backup, from one snapshot of the database, while the site runs."""

import json
import os
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import IO

from django.apps.registry import Apps
from django.core.files.storage import default_storage
from django.db import connection, transaction
from django.db.migrations.loader import MigrationLoader
from django.db.models import Model

from smipweb.backup import layout
from solverapp.core.errors import InputError


def write_backup(path: Path) -> list[str]:
    """Gives the stored files that had gone by the time that they were to be copied."""
    if path.exists():
        raise InputError(f"{path} exists; a backup never overwrites a file")
    # Private from the start, as it holds password hashes; and under its name only once it is whole.
    with tempfile.NamedTemporaryFile(dir=path.parent, prefix=f".{path.name}-") as partial:
        missing = stream_backup(partial)
        os.fsync(partial.fileno())
        os.replace(partial.name, path)
        Path(partial.name).touch()  # for the block's end to remove
    return missing


def stream_backup(stream: IO[bytes]) -> list[str]:
    with _snapshot():
        migration, apps = _schema()
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as bundle:
            missing: list[str] = []
            rows = {layout.name_of(model): _add(model, bundle, missing) for model in layout.models_of(apps)}
            manifest = {"format": layout.FORMAT, "version": layout.VERSION, "migration": migration}
            bundle.writestr(layout.MANIFEST, json.dumps(manifest | {"rows": rows, "missing": missing}))
    stream.flush()
    return missing


def _schema() -> tuple[str, Apps]:
    """As the database has it, so that a backup can be made before an upgrade migrates it."""
    loader = MigrationLoader(connection)
    applied = sorted(key for key in loader.applied_migrations if key[0] == layout.APP)
    if not applied:
        raise InputError("there is no installation here; check --data-dir and DATABASE_URL")
    if applied[-1] not in loader.graph.nodes:
        raise InputError("the database belongs to a later release; back it up with that one")
    return applied[-1][1], loader.project_state(applied[-1]).apps


@contextmanager
def _snapshot() -> Iterator[None]:
    connection.ensure_connection()
    if connection.vendor == "sqlite":
        connection.transaction_mode = "DEFERRED"  # type: ignore[attr-defined]  # so that writers go on
    try:
        with transaction.atomic():
            if connection.vendor == "postgresql":
                connection.cursor().execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")
            yield
    finally:
        connection.close()


def _add(model: type[Model], bundle: zipfile.ZipFile, missing: list[str]) -> int:
    file_columns, count = layout.file_columns(model), 0
    for column in file_columns:
        for name in model._base_manager.exclude(**{column: ""}).values_list(column, flat=True).distinct():
            try:
                with (
                    default_storage.open(name) as stored,
                    bundle.open(layout.file_member(name), "w", force_zip64=True) as copy,
                ):
                    shutil.copyfileobj(stored, copy)
            except FileNotFoundError:
                missing.append(name)
    with bundle.open(layout.table_member(model), "w", force_zip64=True) as table:
        for row in model._base_manager.order_by("pk").values(*layout.columns(model)).iterator(200):
            table.write(json.dumps(row, default=datetime.isoformat).encode() + b"\n")
            count += 1
    return count
