"""What a backup holds. Old backups must stay readable, so a new layout takes a new version."""

from django.apps.registry import Apps
from django.db.models import Field, FileField, Model

FORMAT, VERSION = "smipweb-backup", 1
APP = "solverapp"
MANIFEST = "manifest.json"
# These describe the moment, not the installation.
_LEFT_OUT = ("worker", "passwordattempt")


def models_of(apps: Apps) -> list[type[Model]]:
    """Jobs come first, since a running solve replaces its checkpoint within seconds."""
    kept = [model for model in apps.get_app_config(APP).get_models() if name_of(model) not in _LEFT_OUT]
    return sorted(kept, key=lambda model: name_of(model) != "job")


def name_of(model: type[Model]) -> str:
    return str(model._meta.model_name)


def table_member(model: type[Model]) -> str:
    return f"tables/{name_of(model)}.jsonl"


def file_member(name: str) -> str:
    return f"files/{name}"


def columns(model: type[Model], kind: type[Field] = Field) -> list[str]:
    return [field.attname for field in model._meta.concrete_fields if isinstance(field, kind)]


def file_columns(model: type[Model]) -> list[str]:
    return columns(model, FileField)
