"""Reads each name as a family and its indices, in the style of any modelling tool.

`x[a,1]`, `x(a,1)`, `x[a][1]`, `x_('a',_1)` and `x#a#1` state their indices. `x(a_1)`, `x_a_1` and `x12` do
not, and there they are inferred from the names as a set.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from string import digits

import numpy as np

from solverapp.core.model.arrays import Ints
from solverapp.core.model.names.labels import Vocabulary, Words, has_digit
from solverapp.core.model.names.spellings import undecorated, without_pyomo_wrapping

_BRACKETS = re.compile(r"([^\[(]+)([\[(])(.*)[\])]", re.DOTALL)
_LABEL = re.compile(r"""[\s_]*(?:'([^']*)'|"([^"]*)")[\s_]*(?:,|\Z)|([^,]+)(?:,|\Z)""")
_NEXT_BRACKET = re.compile(r"[\])][\[(]")
_NUMBERED = re.compile(r"(\D+)(\d+)")
# No tool writes more, and the work on a name grows faster than its length.
_LONGEST_NAME = 1000
_MANY_NUMBERS = 1000


@dataclass(frozen=True, eq=False)
class Family:
    """`indices[k]` are the labels of the name at place `members[k]`. A lone name has none."""

    name: str
    members: Ints
    indices: tuple[Words, ...]

    @property
    def width(self) -> int:
        return len(self.indices[0])

    def labels(self, index: int) -> tuple[str, ...]:
        """In the order in which they first appear."""
        return tuple(dict.fromkeys(labels[index] for labels in self.indices))


_Groups = dict[str, dict[int, Words]]


def families_of(names: Sequence[str]) -> tuple[Family, ...]:
    """Each name is in one, and they come in the order of their first members. Their names are distinct."""
    stated = _running_numbers(names)
    is_left = np.ones(len(names), dtype=bool)
    is_left[[at for group in stated.values() for at in group]] = False
    left = np.flatnonzero(is_left).tolist()
    enclosed: _Groups = defaultdict(dict)
    joined: dict[int, Words] = {}
    for at, name in zip(left, _bare([names[at] for at in left]), strict=True):
        if len(name) > _LONGEST_NAME:
            stated[name][at] = ()
        elif match := _BRACKETS.fullmatch(name):
            stem, inner = match[1].rstrip("_ ") or match[1], _NEXT_BRACKET.sub(",", match[3])
            if match[2] == "(" and "," not in inner and (words := _words(inner)):
                enclosed[stem][at] = words
            else:
                stated[stem][at] = _listed_labels(inner)
        elif len(parts := re.split(r"[#$]", name)) > 1 and all(parts):
            stated[parts[0]][at] = tuple(parts[1:])
        elif words := _words(name):
            joined[at] = words
        else:
            stated[name][at] = ()
    by_first_word = _by_first_word(joined, stated)
    vocabulary = Vocabulary(
        words for groups in (enclosed, by_first_word) for group in groups.values() for words in group.values()
    )
    unsplit = [*enclosed.items(), *(p for each in by_first_word.items() for p in _parted(*each, vocabulary))]
    for stem, group in sorted(unsplit, key=lambda each: min(map(len, each[1].values()))):
        stated[stem].update(zip(group, vocabulary.labels(list(group.values())), strict=True))
    return _gathered(stated, names)


def _running_numbers(names: Sequence[str]) -> _Groups:
    """Such as C1 to C90000 of an MPS file. They are many, and teach nothing about the other names."""
    groups: _Groups = defaultdict(dict)
    for at, name in enumerate(names):
        if (stem := name.rstrip(digits)) != name and stem.isalpha():
            groups[stem][at] = (name[len(stem) :],)
    return defaultdict(dict, {stem: group for stem, group in groups.items() if len(group) >= _MANY_NUMBERS})


def _bare(names: Sequence[str]) -> list[str]:
    """A number after # is an index if the name comes with several, and else linopy's running number."""
    bare = [undecorated(name) for name in names]
    counts = Counter(bare)
    return [
        each if counts[each] == 1 else without_pyomo_wrapping(name)
        for each, name in zip(bare, names, strict=True)
    ]


def _words(text: str) -> Words:
    return tuple(filter(None, text.split("_")))


def _listed_labels(inner: str) -> Words:
    if "'" not in inner and '"' not in inner:
        return tuple([label.strip("_ ") for label in inner.split(",")])
    return tuple("".join(groups).strip("_ ") for groups in _LABEL.findall(inner))


def _by_first_word(joined: dict[int, Words], lone: _Groups) -> _Groups:
    """A number that ends the first word is an index, if there are others: x1 and x2, but not co2."""
    numbered = {
        word: match for word in {w[0] for w in joined.values()} if (match := _NUMBERED.fullmatch(word))
    }
    stems = Counter(match[1] for match in numbered.values())
    groups: _Groups = defaultdict(dict)
    for at, words in joined.items():
        if (match := numbered.get(words[0])) and stems[match[1]] > 1:
            words = (match[1], match[2], *words[1:])
        (groups if words[1:] else lone)[words[0]][at] = words[1:]
    return groups


def _parted(
    stem: str, group: dict[int, Words], vocabulary: Vocabulary
) -> Iterator[tuple[str, dict[int, Words]]]:
    """A family's own name may have several words: `inv_short_A` beside `inv_A`, or all of `set_up_*`."""
    by_word: _Groups = defaultdict(dict)
    for at, words in group.items():
        by_word[words[0]][at] = words[1:]
    lengths = {
        word: min(len(vocabulary.joined((word, *rest))) for rest in by_word[word].values())
        for word in by_word
    }
    shortest, kept = min(lengths.values()), dict(group)
    for word, rests in by_word.items():
        if has_digit(word) or len(word) < 2 or word.islower() != stem.islower() or not all(rests.values()):
            continue
        following = {rest[0] for rest in rests.values()}
        is_longer = lengths[word] > shortest and len(following) > 1
        if (len(by_word) == 1 and len(rests) > 1) or (
            is_longer and all(each.isdigit() or vocabulary.can_lead(each) for each in following)
        ):
            yield from _parted(f"{stem}_{word}", rests, vocabulary)
            kept = {at: words for at, words in kept.items() if at not in rests}
    if len(kept) == len(group):
        yield stem, group
    elif kept:
        yield from _parted(stem, kept, vocabulary)


def _gathered(groups: _Groups, names: Sequence[str]) -> tuple[Family, ...]:
    parts: list[tuple[str, dict[int, Words]]] = []
    for stem, group in groups.items():
        by_width: dict[int, dict[int, Words]] = defaultdict(dict)
        for at in sorted(group):
            by_width[len(group[at])][at] = group[at]
        for part in by_width.values():
            if len(set(part.values())) < len(part):
                # Such as the two sides of a row that Pyomo has split.
                parts += (
                    [(names[at], {at: ()}) for at in part]
                    if () in part.values()
                    else [(stem, _told_apart(part))]
                )
            elif len(part) == 1 and not _BRACKETS.fullmatch(name := undecorated(names[min(part)])):
                parts.append((name, {min(part): ()}))
            else:
                parts.append((stem, part))
    families: dict[str, Family] = {}
    # A lone name has the first right to itself.
    for name, part in sorted(parts, key=lambda each: () not in each[1].values()):
        while name in families:
            name += "'"
        families[name] = Family(name, np.array(list(part), dtype=np.int64), tuple(part.values()))
    return tuple(sorted(families.values(), key=lambda family: int(family.members[0])))


def _told_apart(part: dict[int, Words]) -> dict[int, Words]:
    """With one more index, which counts the names that have the same labels."""
    seen: Counter[Words] = Counter()
    numbered = {}
    for at, labels in part.items():
        seen[labels] += 1
        numbered[at] = (*labels, str(seen[labels]))
    return numbered
