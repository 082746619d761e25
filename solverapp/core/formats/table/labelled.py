"""Finds entries that a table names in pieces: a quantity such as demand, and labels such as C01 and Dry.

The labels may come in any order, but in the same one throughout. If nothing names the quantity, it is the one
family of rows that has these labels, and a warning says so.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, permutations

from solverapp.core.formats.table.feeds import Feed, Feeds
from solverapp.core.formats.table.headings import KIND_WORDS, Headings, Place, Purpose, letters_of
from solverapp.core.formats.table.layout import Heading, Labels, Spot
from solverapp.core.formats.text import quoted, some
from solverapp.core.model.names.matcher import Names
from solverapp.core.model.names.spellings import (
    ascii_spelling,
    plain_spelling,
    undecorated,
    without_pyomo_wrapping,
    word_spelling,
)

_PLAIN_WORDS = "value values val amount quantity qty number data level realization wert menge valeur valor"
_UNIT = re.compile(r"[(\[][^()\[\]]*[)\]]\Z")
_MIDNIGHT = re.compile(r"(\d{4})[-_](\d\d)[-_](\d\d)_?00[:_]00[:_]00")
_PROBES = 6
_MOST_ORDERS = 24
_MOST_FAMILIES = 200


@dataclass(frozen=True)
class _Reading:
    """Without a stem, the first label is the stem."""

    stem: str
    order: tuple[int, ...]
    # A quantity that is itself a label, as when products head the columns and customers the rows.
    last_label: Labels = ()
    # The pattern of a family that nothing in the table names.
    inferred: str = ""


def is_plain_word(quantity: str) -> bool:
    return letters_of(_UNIT.sub("", quantity)) in ("", *_PLAIN_WORDS.split())


class Labelled:
    """What a layout needs to know of the model and of the user's feeds."""

    def __init__(self, matcher: Headings, feeds: Feeds, file_stem: str) -> None:
        self.matcher, self.feeds, self._file_stem = matcher, feeds, file_stem
        self._found: dict[str, list[Place]] = {}
        self._guessed: dict[tuple[str, tuple[Labels, ...]], list[_Reading]] = {}

    def places(self, text: str) -> list[Place]:
        if text not in self._found:
            self._found[text] = self.matcher.places(text)
        return self._found[text]

    def stands_alone(self, text: str) -> bool:
        return bool(self.feeds.find(text) or self.places(text))

    @cached_property
    def _words(self) -> set[str]:
        model = self.matcher.model
        text = word_spelling(" ".join((*model.row_names, *model.column_names)))
        return {*text.split("_"), *(digits.lstrip("0") or "0" for digits in re.findall(r"\d+", text))}

    @cached_property
    def _stems(self) -> set[str]:
        families = self.matcher.model.rows.families
        return {word_spelling(family.name).split("_")[0] for family in families} | set(KIND_WORDS)

    @cached_property
    def _midnights(self) -> dict[str, str]:
        """A table's date has no time of day, but a name that was made of a timestamp has."""
        model = self.matcher.model
        dates = map("-".join, set(_MIDNIGHT.findall(" ".join((*model.row_names, *model.column_names)))))
        return {date: f"{date} 00:00:00" for date in dates}

    def may_be_label(self, text: str) -> bool:
        """linopy drops the blanks of a label."""
        forms = (
            (text, plain_spelling(self._midnights.get(text, text))) if " " in text or "-" in text else (text,)
        )
        return any(self._words.issuperset(word_spelling(form).split("_")) for form in forms)

    def names_quantity(self, text: str) -> bool:
        has_stem = not self._stems.isdisjoint(word_spelling(text).split("_"))
        return has_stem or bool(self.feeds.find(text)) or (bool(text) and is_plain_word(text))

    def fit(self, quantity: str, keys: Sequence[Labels], hints: Sequence[str]) -> float:
        """The share of some of the keys that the model has; half as much if the quantity is unknown."""
        keys = _spread(list(dict.fromkeys(keys)))
        headings, _ = self.headings([(quantity, key, Spot(0, 0)) for key in keys], hints)
        return sum(1.0 if each.places else each.is_recognised / 2 for each in headings) / len(keys)

    def headings(
        self, pieces: Sequence[tuple[str, Labels, Spot]], hints: Sequence[str]
    ) -> tuple[list[Heading], list[str]]:
        """With warnings. `hints` are titles, which may name the quantity."""
        groups: dict[tuple[str, int], list[int]] = defaultdict(list)
        for at, (quantity, labels, _) in enumerate(pieces):
            groups[quantity, len(labels)].append(at)
        found: dict[int, Heading] = {}
        warnings: dict[str, None] = {}
        for (quantity, width), members in groups.items():
            keys, spots = [pieces[at][1] for at in members], [pieces[at][2] for at in members]
            if width:
                made = self._group(quantity, keys, spots, [*hints, self._file_stem], warnings)
            else:
                made = [Heading(quantity, spot) for spot in spots]
            found.update(zip(members, made, strict=True))
        return [found[at] for at in range(len(pieces))], list(warnings)

    def _group(
        self,
        quantity: str,
        keys: list[Labels],
        spots: list[Spot],
        hints: list[str],
        warnings: dict[str, None],
    ) -> list[Heading]:
        name, is_plain = quantity or "value", is_plain_word(quantity)
        bare = [
            Heading(f"{quantity}[{','.join(key)}]" if quantity else ", ".join(key), spot, quantity=name)
            for key, spot in zip(keys, spots, strict=True)
        ]
        if feed := next(filter(None, map(self.feeds.find, [name, *hints] if is_plain else [name])), None):
            return self._fed(feed, keys, bare)
        if self._midnights:
            keys = [tuple(self._midnights.get(label, label) for label in key) for key in keys]
        probes = _spread(keys)
        stems = [quantity, _UNIT.sub("", quantity).strip()] if not is_plain else ["", quantity, *hints]
        readings = self._best([_Reading(stem, ()) for stem in dict.fromkeys(stems)], probes)[:1]
        readings = readings or self._inferred(quantity, probes)
        if len(readings) != 1:
            rivals = readings or self._inferred("", probes)
            return [_unplaced(each, is_plain, [reading.inferred for reading in rivals]) for each in bare]
        reading, *others = self._orders(readings[0], probes, keys)
        if reading.inferred:
            warnings[
                f"the table does not say what its numbers are; they were taken for {reading.inferred}"
            ] = None
        differing = (
            (key, own[0])
            for other in others
            for key in keys
            if (own := self._placed(reading, key)) and own != self._placed(other, key)
        )
        for key, place in islice(differing, 1):
            warnings[
                f"the labels fit the model in several orders, and ({', '.join(key)}) was taken for "
                f"{self.matcher.name_of(place)}; if that is wrong, put them in the model's order"
            ] = None
        return [
            replace(each, places=tuple(self._placed(reading, key)), is_recognised=True)
            for each, key in zip(bare, keys, strict=True)
        ]

    def _fed(self, feed: Feed, keys: list[Labels], bare: list[Heading]) -> list[Heading]:
        headings = []
        for each, places in zip(bare, self.feeds.by_labels(feed, keys), strict=True):
            lacks = f"no entry that {quoted(feed.heading)} feeds has the labels of {quoted(each.text)}"
            error = lacks if feed.places and not places else None
            headings.append(
                replace(each, purpose=feed.match.purpose, places=places, quantity=feed.heading, error=error)
            )
        return headings

    def _inferred(self, quantity: str, probes: list[Labels]) -> list[_Reading]:
        if (key := (quantity, tuple(probes))) not in self._guessed:
            self._guessed[key] = self._best(list(self._inferences(quantity, probes)), probes)
        return self._guessed[key]

    def _inferences(self, quantity: str, probes: list[Labels]) -> Iterator[_Reading]:
        model, word = self.matcher.model, letters_of(quantity)
        if not any(all(map(self.may_be_label, key)) for key in probes):
            return
        is_of_columns = word in ("cost", "lower", "upper")
        names: Names = model.columns if is_of_columns else model.rows
        kind = word if is_of_columns or word == "range" else "rhs"
        last_label = () if word == kind or is_plain_word(quantity) else (quantity,)
        if not all(map(self.may_be_label, last_label)):
            return
        for family in islice((each for each in names.families if each.width), _MOST_FAMILIES):
            reading = _Reading(f"{kind} {family.name}", (), last_label)
            if self._best([reading], probes):
                yield replace(reading, inferred=f"{kind}[{names.pattern_of(family)}]")

    def _best(self, readings: list[_Reading], probes: list[Labels]) -> list[_Reading]:
        """Those that place the most probes, each in its best order; of equal orders, the table's own."""
        scored = []
        for reading in readings:
            best = (0, reading)
            possible = any(self._may_be_placed(reading, key) for key in probes)
            for each in _in_each_order(reading, len(probes[0])) if possible else ():
                if (count := sum(bool(self._placed(each, key)) for key in probes)) > best[0]:
                    best = (count, each)
                if count == len(probes):
                    break
            scored.append(best)
        most = max((count for count, _ in scored), default=0)
        return [reading for count, reading in scored if count == most > 0]

    def _orders(self, reading: _Reading, probes: list[Labels], keys: list[Labels]) -> list[_Reading]:
        """Those that place the most keys. A few probes do not tell 1 to 3 from 1 to 4."""
        orders = list(_in_each_order(reading, len(probes[0])))
        for tried in (probes, keys):
            if len(orders) > 1:
                counts = [sum(bool(self._placed(each, key)) for key in tried) for each in orders]
                orders = [each for each, count in zip(orders, counts, strict=True) if count == max(counts)]
        return orders

    def _may_be_placed(self, reading: _Reading, key: Labels) -> bool:
        """Whether some name is an anagram of the pieces; a test that spares trying each order."""
        text = " ".join((reading.stem, *key, *reading.last_label)).lower()
        bare = [text, *(text.replace(word, "", 1) for word in KIND_WORDS if word in text)]
        return "coef" in text or any(_anagrams(each) & self._known_anagrams for each in bare)

    @cached_property
    def _known_anagrams(self) -> set[str]:
        model = self.matcher.model
        names = (*model.row_names, *model.column_names, model.objective_name)
        forms = {form for name in names for form in (name, without_pyomo_wrapping(name), undecorated(name))}
        return {anagram for form in forms for anagram in _anagrams(form)}

    def _placed(self, reading: _Reading, key: Labels) -> list[Place]:
        labels = [(*key, *reading.last_label)[at] for at in reading.order]
        stem = reading.stem or labels.pop(0)
        return next(filter(None, map(self.places, _spellings(stem, labels))), [])


def _anagrams(text: str) -> set[str]:
    """The sorted letters and digits, which no spelling changes; but for ß, which is ss or is lost."""
    forms = (text,) if text.isascii() else (text, text.casefold())
    return {"".join(sorted(re.sub("[^a-z0-9]", "", ascii_spelling(form)))) for form in forms}


def _in_each_order(reading: _Reading, width: int) -> Iterator[_Reading]:
    orders = islice(permutations(range(width + len(reading.last_label))), _MOST_ORDERS)
    return (replace(reading, order=order) for order in orders)


def _spellings(stem: str, labels: list[str]) -> Iterator[str]:
    if not labels:
        yield stem
        return
    yield from _names(stem, labels)
    words = [word for word in re.split(r"[\s_\[\]()*]+", stem) if word]
    for at in (0, len(words) - 1) if len(words) > 1 else ():
        if (kind := words[at].lower()) in KIND_WORDS:
            names = _names("_".join(words[:at] + words[at + 1 :]), labels)
            yield from (f"{kind}[{name}]" for name in names)


def _names(stem: str, labels: list[str]) -> list[str]:
    glued = [stem + "_".join(labels)] if labels[0][:1].isdigit() and not stem[-1:].isdigit() else []
    return [f"{stem}[{','.join(labels)}]", *glued]


def _spread(keys: list[Labels]) -> list[Labels]:
    return keys[:: -(-len(keys) // _PROBES)]


def _unplaced(heading: Heading, is_plain: bool, fitting: list[str]) -> Heading:
    if not fitting:
        return heading
    name = heading.quantity
    cause = "the table does not say what its numbers are" if is_plain else f"the model has no {quoted(name)}"
    cure = f"call them by the family's name, or set map to {quoted(f'{name}={fitting[0]}')}"
    return replace(heading, error=f"{cause}; their labels fit {some(fitting)}, so {cure}", is_recognised=True)


def name_heading(spot: Spot, text: str = "") -> Heading:
    return Heading(text or Purpose.NAME.value, spot, Purpose.NAME)
