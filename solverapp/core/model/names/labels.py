"""Splits `Los_Angeles_C01_Dry` into the labels of three indices, by looking at all names together.

Two words are one label if neither ever stands without the other. Names that are then still longer than the
shortest of their family are cut so that as many pieces as possible are labels met before.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import combinations, islice, pairwise

Words = tuple[str, ...]

# Bounds the work on a name of very many words.
_MOST_CUTS = 200
_YEAR, _MONTH = r"(?:19|20)\d\d", r"(?:0[1-9]|1[0-2])"
_DATES = (
    (3, re.compile(rf"{_YEAR}-{_MONTH}-[0-3]\d")),
    (2, re.compile(rf"{_YEAR}-(?:{_MONTH}|[QW]\d\d?)|[QW]\d\d?-{_YEAR}")),
)


def has_digit(word: str) -> bool:
    return any(map(str.isdigit, word))


def _with_dates(members: list[Words]) -> list[Words]:
    """2030_01_07 is one label. So are 2030_01 and Q4_2030, unless each year has all of the others."""
    for place in range(len(members[0]) - 1):
        for size, date in _DATES:
            dates = {member[place : place + size] for member in members}
            if all(date.fullmatch("-".join(each)) for each in dates) and (
                size == 3 or len(dates) < len({each[0] for each in dates}) * len({each[1] for each in dates})
            ):
                return [(*m[:place], "-".join(m[place : place + size]), *m[place + size :]) for m in members]
    return members


class Vocabulary:
    """What stands before and after each word, in the indices of a whole model."""

    def __init__(self, indices: Iterable[Words]) -> None:
        self._after: dict[str, set[str]] = defaultdict(set)
        self._before: dict[str, set[str]] = defaultdict(set)
        self._whole = set(indices)
        for left, right in {pair for words in self._whole for pair in pairwise(("", *words, ""))}:
            self._after[left].add(right)
            self._before[right].add(left)
        self._phrases: dict[str, set[Words]] = defaultdict(set)
        self._alone = {joined[0] for words in self._whole if len(joined := self.joined(words)) == 1}

    def can_lead(self, word: str) -> bool:
        return "" in self._before[word]

    def joined(self, words: Words) -> Words:
        labels, phrase_end = list(words[:1]), 0
        for at, (left, right) in enumerate(pairwise(words)):
            if at >= phrase_end and left in self._phrases:
                lengths = (len(each) for each in self._phrases[left] if words[at : at + len(each)] == each)
                phrase_end = at + max(lengths, default=0)
            is_pair = len(self._after[left]) == len(self._before[right]) == 1
            if at + 1 < phrase_end or (is_pair and not (has_digit(left) and has_digit(right))):
                labels[-1] += f" {right}"
            else:
                labels.append(right)
        return tuple(labels)

    def labels(self, family: Sequence[Words]) -> list[Words]:
        """The same number of labels for each member. A family of one index teaches later ones its labels."""
        members = [self.joined(words) for words in family]
        width = min(map(len, members))
        known: list[set[str]] = [set() for _ in range(width)]
        for at in sorted(range(len(members)), key=lambda at: len(members[at])):
            if len(members[at]) > width:
                members[at] = self._best_cut(members[at], known)
            for labels, label in zip(known, members[at], strict=True):
                labels.add(label)
        members = _with_dates(members)
        for place in reversed(range(len(members[0]) - 1)):
            if self._is_one_index({member[place : place + 2] for member in members}):
                members = [(*m[:place], " ".join(m[place : place + 2]), *m[place + 2 :]) for m in members]
        if len(members[0]) == 1:
            for words in family:
                if words[1:] and not any(map(has_digit, words)) and len(self._phrases[words[0]]) < _MOST_CUTS:
                    self._phrases[words[0]].add(words)
        return members

    def _best_cut(self, words: Words, known: list[set[str]]) -> Words:
        def merit(pieces: Words) -> tuple[int, int]:
            seen = sum(piece in labels for piece, labels in zip(pieces, known, strict=True))
            return seen, sum(piece in self._alone for piece in pieces)

        cuts = islice(combinations(range(1, len(words)), len(known) - 1), _MOST_CUTS)
        ways = (tuple(" ".join(words[a:b]) for a, b in pairwise((0, *cut, len(words)))) for cut in cuts)
        return max(ways, key=merit)

    def _is_one_index(self, pairs: set[Words]) -> bool:
        """As in New York, New Orleans and Los Angeles: one word settles the other, and none stands alone."""
        lefts, rights = ({pair[side] for pair in pairs} for side in (0, 1))
        if len(pairs) > max(len(lefts), len(rights)) or lefts & rights or len(lefts) == 1:
            return False
        return not any(has_digit(word) or word in self._alone for word in lefts | rights)
