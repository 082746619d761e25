"""The families of instances that can be generated."""

from typing import Any

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.families import (
    complete_recourse,
    dcap,
    emissions,
    farmer,
    joint_chance,
    matching,
    pension,
    protection,
    scap,
    scheduling,
    semi,
    simple_recourse,
    sizes,
    sslp,
    supply_chain,
)
from solverapp.core.families.family import Family
from solverapp.core.machine import memory_shortfall
from solverapp.core.model.options import Settings, describe, parse_options, unknown_name
from solverapp.core.model.problem import Problem

_MODULES = (
    farmer,
    sslp,
    matching,
    supply_chain,
    dcap,
    sizes,
    scap,
    semi,
    complete_recourse,
    simple_recourse,
    joint_chance,
    pension,
    emissions,
    scheduling,
    protection,
)
FAMILIES: dict[str, Family[Any]] = {module.FAMILY.name: module.FAMILY for module in _MODULES}


def generate(family: str, seed: int = 0, **parameters: object) -> Problem:
    """An instance of the family. The same seed and parameters give the same instance.

    Parameters may be numbers or their text. Raises InputError for an unknown family or parameter,
    a value out of range, or an instance that would not fit in memory.
    """
    if family not in FAMILIES:
        raise unknown_name("family", family, FAMILIES)
    chosen = FAMILIES[family]
    seed = describe(Settings)["seed"].parse(seed)
    checked = parse_options(chosen.parameters, parameters)
    if shortfall := memory_shortfall(f"this {family} instance", chosen.size(checked).memory):
        raise InputError(shortfall)
    return chosen.build(checked, np.random.default_rng(seed))
