"""Scenarios and their probabilities, in the forms that Python users have them."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.formats.text import quoted, some
from solverapp.core.formats.tools.adapters import is_from, kind_of
from solverapp.core.model.arrays import Floats

_PROBABILITY_HEADINGS = ("probability", "probabilities", "prob")


@dataclass(frozen=True)
class Scenarios:
    names: list[str]
    # What `build` gets.
    data: Sequence[Any]
    # What a mapping of probabilities may have for each, besides its name.
    keys: Sequence[Any]
    probability_column: Any = None
    # Then the keys are its index, with which a series lines up.
    is_frame: bool = False


def name_of(key: Any) -> str:
    return ",".join(map(str, key)) if isinstance(key, tuple) else str(key)


def distinct_names(keys: Iterable[Any]) -> list[str]:
    names = [name_of(key) for key in keys]
    if len(set(names)) < len(names):
        raise InputError(f"two scenarios are named {quoted(Counter(names).most_common(1)[0][0])}")
    return names


def listed_scenarios(scenarios: Any) -> Scenarios:
    if is_from(scenarios, "pandas", "DataFrame"):
        # Sorting, filtering or joining frames leaves the default numbers in any order.
        has_labels = not _is_numbering(scenarios.index)
        keys = list(scenarios.index)
        # As objects, a row's whole numbers stay whole beside its fractions.
        rows = [row for _, row in scenarios.astype(object).iterrows()]
        return _of_frame(rows, list(scenarios.columns), keys, has_labels)
    if is_from(scenarios, "polars", "DataFrame"):
        return _of_frame(scenarios.to_dicts(), scenarios.columns, range(len(scenarios)), False)
    if isinstance(scenarios, Mapping) or is_from(scenarios, "pandas", "Series"):
        keys = [key for key, _ in scenarios.items()]
        data = [each for _, each in scenarios.items()]
        return Scenarios(distinct_names(keys), data, keys, _probability_key(data))
    if isinstance(scenarios, str | bytes | set | frozenset) or not isinstance(scenarios, Iterable):
        raise InputError(f"scenarios is a list, a dict by name or a data frame; got {kind_of(scenarios)}")
    data = list(scenarios)
    if all(isinstance(each, str) and each for each in data) and len(set(data)) == len(data):
        return Scenarios(distinct_names(data), data, data)
    are_keys = all(isinstance(each, int | float | np.number) for each in data) and len(set(data)) == len(data)
    names = [f"S{number + 1}" for number in range(len(data))]
    return Scenarios(names, data, data if are_keys else range(len(data)), _probability_key(data))


def _is_numbering(index: Any) -> bool:
    return index.name is None and index.dtype.kind == "i"


def _probability_key(data: Sequence[Any]) -> Any:
    """Dicts are a table's rows."""
    if not data or not all(isinstance(each, Mapping) for each in data):
        return None
    key = _probability_heading(data[0])
    # A model may have probabilities of its own, such as one for each machine.
    return key if isinstance(data[0].get(key), Real | str) else None


def _probability_heading(columns: Iterable[Any]) -> Any:
    headings = {str(column).strip().lower(): column for column in columns}
    return next((headings[each] for each in _PROBABILITY_HEADINGS if each in headings), None)


def _of_frame(
    rows: Sequence[Any], columns: Sequence[Any], keys: Sequence[Any], has_labels: bool
) -> Scenarios:
    headings = {str(column).strip().lower(): column for column in columns}
    labels = (
        [row[headings["scenario"]] for row in rows] if "scenario" in headings and not has_labels else keys
    )
    return Scenarios(distinct_names(labels), rows, keys, _probability_heading(columns), True)


def weights_of(probabilities: Any, scenarios: Scenarios) -> Floats:
    """One for each scenario, not yet scaled to a sum of 1."""
    names = scenarios.names
    if probabilities is None and scenarios.probability_column is None:
        return np.full(len(names), 1 / max(len(names), 1))
    if probabilities is None or isinstance(probabilities, str):
        given = _column(scenarios, probabilities or scenarios.probability_column)
    elif is_from(probabilities, "xarray", "DataArray") and probabilities.ndim == 1:
        given = _by_label(probabilities.to_series(), scenarios)
    elif isinstance(probabilities, Mapping) or is_from(probabilities, "pandas", "Series"):
        given = _by_label(probabilities, scenarios)
    elif is_from(probabilities, "pandas", "DataFrame") and probabilities.shape[1] == 1:
        given = _by_label(probabilities.iloc[:, 0], scenarios)
    elif isinstance(probabilities, Iterable) and not is_from(probabilities, "pandas", "DataFrame"):
        given = list(probabilities)
    else:
        raise InputError(
            f"probabilities is a list, a dict, a series or a column's name; got {kind_of(probabilities)}"
        )
    if len(given) != len(names):
        raise InputError(f"there are {len(given):,} probabilities for {len(names):,} scenarios")
    return np.array([checked_weight(each, name) for each, name in zip(given, names, strict=True)])


def checked_weight(given: Any, scenario: str) -> float:
    try:
        weight = float(given)
    except (TypeError, ValueError):
        weight = math.nan
    if not 0 <= weight < 1e100:
        raise InputError(
            f"the probability of scenario {scenario} is {quoted(str(given))}, not a number from 0 up"
        )
    return weight


def _column(scenarios: Scenarios, heading: Any) -> list[Any]:
    try:
        return [data[heading] for data in scenarios.data]
    except (KeyError, TypeError, IndexError):
        raise InputError(f"the scenarios have no column {quoted(str(heading))} of probabilities") from None


def _by_label(probabilities: Any, scenarios: Scenarios) -> list[Any]:
    pairs = list(probabilities.items())
    by_name = dict(zip(distinct_names(key for key, _ in pairs), (each for _, each in pairs), strict=True))
    readings = [
        [by_name[label] for label in labels]
        for labels in (scenarios.names, [name_of(key) for key in scenarios.keys])
        if by_name.keys() == set(labels)
    ]
    if is_from(probabilities, "pandas", "Series") and _is_numbering(index := probabilities.index):
        # A series that was made from a list has no labels.
        if list(index) == list(range(len(index))) and not (readings and scenarios.is_frame):
            readings.append(list(probabilities))
        if any(reading != readings[0] for reading in readings[1:]):
            raise InputError(
                "the numbers in the index of the probabilities may be the scenarios' names or their places; "
                "give a dict for names, or a list for places"
            )
    if readings:
        return readings[0]
    if is_from(getattr(probabilities, "index", None), "pandas", "RangeIndex"):
        return list(probabilities)
    if missing := [name for name in scenarios.names if name not in by_name]:
        raise InputError(f"there is no probability for the scenarios {some(missing)}; got {some(by_name)}")
    unknown = by_name.keys() - set(scenarios.names)
    raise InputError(
        f"there are probabilities for {some(sorted(unknown))}, which are not among the scenarios"
    )
