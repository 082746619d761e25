"""Names that a file format can hold."""

import re
from collections.abc import Callable, Container, Iterable


def unused_name(wanted: str, taken: Container[str]) -> str:
    name, number = wanted, 1
    while name in taken:
        number += 1
        name = f"{wanted}_{number}"
    return name


def legal_names(names: Iterable[str], repair: Callable[[str], str]) -> list[str]:
    """The names after repair, all distinct. A sound name changes only where it is repeated."""
    pairs = [(name, repair(name)) for name in names]
    taken = {name for name, repaired in pairs if name == repaired}
    legal: dict[str, None] = {}
    for place, (name, repaired) in enumerate(pairs, 1):
        if name != repaired or name in legal:
            if repaired in taken:
                repaired = unused_name(f"{repaired}_{place}", taken)
            taken.add(repaired)
        legal[repaired] = None
    return list(legal)


def one_line(text: str) -> str:
    return re.sub(r"[\s\x00-\x1f]+", " ", text).strip()
