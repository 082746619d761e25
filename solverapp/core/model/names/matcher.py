"""Finds names and patterns of names. A looser spelling counts only if the stricter ones match nothing."""

import difflib
import fnmatch
import os
import re
from collections.abc import Callable, Iterable

import numpy as np

from solverapp.core.model.arrays import Flags
from solverapp.core.model.names.families import Family, families_of
from solverapp.core.model.names.spellings import (
    ascii_spelling,
    bracket_depth,
    loose_spelling,
    plain_spelling,
    undecorated,
    without_pyomo_wrapping,
    word_spelling,
)

_ROUND_BRACKETS = str.maketrans("[]", "()")
_SPELLINGS: tuple[Callable[[str], str], ...] = (
    str,
    plain_spelling,
    lambda name: plain_spelling(name).translate(_ROUND_BRACKETS),
    lambda name: loose_spelling(without_pyomo_wrapping(name)),
    lambda name: loose_spelling(undecorated(name)),
    lambda name: plain_spelling(undecorated(name)).translate(_ROUND_BRACKETS),
    lambda name: word_spelling(undecorated(name)),
    lambda name: ascii_spelling(undecorated(name)),
)
_LOOSE, _WORDS, _ASCII = 4, 6, 7
_SIGNED_NUMBER = re.compile(r"(?<!\w)[-+](?=\d)")
_NAMELESS = re.compile(r"(?:[xcC]|var|constr)[(_]?\d+\)?")
_KEEP_NAMES = (
    "the file's writer has dropped the names; to keep them, write it with "
    "io_options={'symbolic_solver_labels': True} in Pyomo, explicit_coordinate_names=True in linopy, "
    "or name= on each variable and row in python-mip"
)


class Names:
    """The names of a model's rows, or of its columns. Each index is built when it is first needed."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = tuple(names)
        self._indexes: dict[int, dict[str, list[int]]] = {}
        self._families: tuple[Family, ...] | None = None

    @property
    def families(self) -> tuple[Family, ...]:
        if self._families is None:
            self._families = families_of(self.names)
        return self._families

    def _index(self, level: int) -> dict[str, list[int]]:
        if level not in self._indexes:
            index: dict[str, list[int]] = {}
            for at, name in enumerate(self.names):
                # Only a name that has lost its other letters may stand for one that has them.
                if level < _ASCII or name.isascii():
                    index.setdefault(_SPELLINGS[level](name), []).append(at)
            self._indexes[level] = index
        return self._indexes[level]

    def find(self, name: str) -> list[int]:
        """The places of the names that this may mean; several if it is ambiguous."""
        for level in _levels(name):
            found = self._index(level).get(_SPELLINGS[level](name), [])
            if found := [at for at in found if level < _WORDS or _may_be_rewritten(name, self.names[at])]:
                return found
        return []

    def matching(self, pattern: str) -> Flags:
        """`*` and `?` are wildcards, and brackets are plain characters. A family's name means its members."""
        found = np.zeros(len(self.names), dtype=bool)
        if not re.search(r"[*?]", pattern):
            if places := self.find(pattern):
                found[places] = True
            families = () if places else self.families
            for family in [each for each in families if each.name == pattern] or families:
                found[family.members] = plain_spelling(family.name) == plain_spelling(pattern)
            return found
        for level in _levels(pattern):
            matcher = re.compile(fnmatch.translate(_SPELLINGS[level](pattern).replace("[", "[[]")))
            if places := [
                at for name, ats in self._index(level).items() if matcher.match(name) for at in ats
            ]:
                found[places] = True
                break
        return found

    def nearest(self, name: str) -> list[str]:
        index = self._index(_LOOSE)
        near = difflib.get_close_matches(_SPELLINGS[_LOOSE](name[:200]), index)
        return [self.names[index[each][0]] for each in near]

    def pattern_of(self, family: Family) -> str:
        """A short text that matches the family and nothing else, if there is one."""
        names = [self.names[at] for at in family.members]
        if len(names) == 1:
            return names[0]
        start = os.path.commonprefix(names)  # noqa: RUF071  (these are not paths)
        if stem := re.search(rf"{re.escape(family.name)}_*[\[(#$]?", start):
            start = start[: stem.end()]
        closing = {"[": "]", "(": ")"}.get(start[-1:], "")
        pattern = f"{start}*{closing if all(name.endswith(closing) for name in names) else ''}"
        is_exact = sum(name.startswith(start) for name in self.names) == len(names)
        # In a list of patterns, an open bracket would take in the next one.
        is_usable = is_exact and not bracket_depth(pattern)
        return pattern if is_usable or self.find(family.name) else family.name

    def advice_if_nameless(self) -> str | None:
        """For a model in which a writer has numbered the names."""
        numbered = sum(bool(_NAMELESS.fullmatch(without_pyomo_wrapping(name))) for name in self.names)
        return _KEEP_NAMES if numbered >= max(len(self.names) - 1, 4) else None


def _levels(text: str) -> range:
    """Something must be left of a name once its punctuation, or its other letters, have gone."""
    return range(_ASCII + 1 if re.search("[A-Za-z]", text) else _WORDS)


def _may_be_rewritten(typed: str, known: str) -> bool:
    """`x[-1]` is not `x[1]`, nor `x[Süd]` `x[S]`: a writer leaves an underscore for what it takes out."""
    if _SIGNED_NUMBER.search(known):
        return False
    if _SIGNED_NUMBER.search(typed) and not re.search(r"[(_]_\d", known):
        return False
    lost = sum(not letter.isascii() and letter not in known for letter in typed)
    return lost <= known.count("_")


def listed_patterns(text: str) -> list[str]:
    """The patterns of a list with commas or blanks between them."""
    patterns: list[str] = []
    pieces = re.split(r"([\s,;]+)", text)
    for between, piece in zip(["", *pieces[1::2]], pieces[::2], strict=True):
        if patterns and bracket_depth(patterns[-1]) > 0:
            patterns[-1] += between + piece
        elif piece:
            patterns.append(piece)
    return patterns
