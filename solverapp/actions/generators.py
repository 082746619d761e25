"""Adding instances of the built-in families."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from django.conf import settings

from solverapp import core
from solverapp.actions import instances
from solverapp.actions.errors import require_writer
from solverapp.actions.uploads import NAME_LENGTH, checked_name
from solverapp.core.errors import InputError
from solverapp.core.families.family import Family, Size
from solverapp.core.families.registry import FAMILIES
from solverapp.core.machine import memory_shortfall
from solverapp.core.model.options import Settings, describe, parse_options, unknown_name
from solverapp.models import Instance, JobKind, Membership
from solverapp.storage import new_files

# Building takes about as long as reading a file of this share of its memory.
_MEMORY_PER_FILE_BYTE = 5
_EXAMPLE_FILES = Path(__file__).resolve().parents[1] / "examples"


@dataclass(frozen=True)
class Example:
    title: str
    description: str
    # A family with its parameters, or else files in `examples/` with the keywords of `read`.
    family: str | None
    parameters: dict[str, Any]
    files: tuple[str, ...] = ()


EXAMPLES = {
    "farmer": Example(
        "The farmer's problem",
        "Divide 500 acres among three crops before the harvest is known. Three scenarios.",
        "farmer",
        {},
    ),
    "warehouses": Example(
        "Warehouses",
        "Open and stock 12 warehouses before knowing what 40 customers order of 3 products. An LP file and "
        "a spreadsheet of 200 scenarios.",
        None,
        {"first_stage": ["open_*", "stock_*"]},
        ("network.lp.gz", "wide.xlsx"),
    ),
    "lots": Example(
        "Production over three periods",
        "Set up and make three products, period by period, as demand unfolds on a tree of 9 scenarios.",
        None,
        {"period": "make:2"},
        ("multi.lp", "multi.xlsx"),
    ),
    "sslp": Example(
        "Server location",
        "Choose among 10 server sites before knowing which of 30 clients turn up. 100 scenarios.",
        "sslp",
        {"servers": 10, "clients": 30, "scenarios": 100},
    ),
}


def size_of(family: Family[Any], parameters: dict[str, Any]) -> Size:
    """Raises InputError if the parameters do not go together, or the instance would not fit in memory."""
    size = family.size(parse_options(family.parameters, parameters))
    if shortfall := memory_shortfall("this instance", size.memory):
        raise InputError(shortfall)
    return size


def is_quick(size: Size) -> bool:
    return size.memory <= _MEMORY_PER_FILE_BYTE * settings.INLINE_READ_BYTES


def generate(
    member: Membership, family: Family[Any], parameters: dict[str, Any], seed: int, name: str
) -> Instance:
    require_writer(member)
    size = size_of(family, parameters)
    instance = unsaved(member, family, parameters, seed, name)
    with new_files() as files:
        if is_quick(size):
            instances.attach(instance, core.generate(**instance.source["generate"]), files)
        instances.save(instance, member, JobKind.GENERATE)
    return instance


def unsaved(
    member: Membership, family: Family[Any], parameters: dict[str, Any], seed: int, name: str = ""
) -> Instance:
    # With the defaults, which a later release may change.
    complete = asdict(parse_options(family.parameters, parameters))
    keywords = {"family": family.name, "seed": describe(Settings)["seed"].parse(seed), **complete}
    name = checked_name(name.strip() or _name(family, complete, seed))
    return instances.unsaved(member, name, {"generate": keywords})


def family_named(name: str) -> Family[Any]:
    if name not in FAMILIES:
        raise unknown_name("family", name, FAMILIES)
    return FAMILIES[name]


def add_example(member: Membership, example: Example) -> Instance:
    if example.family is None:
        require_writer(member)
        paths = [_EXAMPLE_FILES / name for name in example.files]
        return instances.from_files(member, paths, example.title, example.parameters)
    return generate(member, FAMILIES[example.family], example.parameters, 0, example.title)


def _name(family: Family[Any], parameters: dict[str, Any], seed: int) -> str:
    specs = describe(family.parameters)
    changed = [f"{key}={value}" for key, value in parameters.items() if value != specs[key].default]
    return " ".join([family.name, *changed, *([f"seed={seed}"] if seed else [])])[:NAME_LENGTH]
