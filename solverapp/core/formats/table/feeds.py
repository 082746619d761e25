"""Columns that feed many entries: `map` puts a column's value in each, and `scale` multiplies each by it."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice, permutations

import numpy as np
from scipy import sparse

from solverapp.core.errors import InputError
from solverapp.core.formats.staging import Patterns, texts_of
from solverapp.core.formats.table.headings import Headings, Match, Place, Purpose
from solverapp.core.formats.table.layout import Labels
from solverapp.core.formats.table.options import Assignments, TableOptions
from solverapp.core.formats.text import quoted, some
from solverapp.core.machine import memory_shortfall
from solverapp.core.model.arrays import Floats
from solverapp.core.model.entries import EntryKind, RandomEntries
from solverapp.core.model.feeds import FedEntries
from solverapp.core.model.linear import LinearModel
from solverapp.core.model.names.matcher import Names, listed_patterns
from solverapp.core.model.names.spellings import plain_spelling, word_spelling

_MOST_FEEDS = 1000
_MOST_TARGETS = 60
_MOST_ORDERS = 120


@dataclass(frozen=True)
class Feed:
    """Without places, its column is left out."""

    heading: str
    purpose: Purpose
    places: tuple[Place, ...]

    @property
    def match(self) -> Match:
        return Match(self.purpose if self.places else Purpose.NOTE, self.places)


class Feeds:
    def __init__(self, matcher: Headings, options: TableOptions) -> None:
        self._model = matcher.model
        self._by_heading: dict[str, Feed] = {}
        for purpose, given in ((Purpose.MAP, options.map), (Purpose.SCALE, options.scale)):
            for heading, patterns in _assigned(given, purpose):
                earlier = self.find(heading) or Feed(heading, purpose, ())
                if earlier.purpose is not purpose:
                    raise InputError(f"{quoted(heading)} is given to both map and scale")
                places = dict.fromkeys([*earlier.places, *entries_matching(matcher, patterns, purpose)])
                self._by_heading[plain_spelling(heading)] = Feed(heading, purpose, tuple(places))

    def __iter__(self) -> Iterator[Feed]:
        return iter(self._by_heading.values())

    def find(self, heading: str) -> Feed | None:
        return self._by_heading.get(plain_spelling(heading)) if self._by_heading else None

    def by_labels(self, feed: Feed, keys: Sequence[Labels]) -> list[tuple[Place, ...]]:
        """For each key, the feed's entries that have its labels as indices: a price for each region."""
        spelled = [tuple(map(_label_spelling, key)) for key in keys]
        found: dict[Labels, list[Place]] = defaultdict(list)
        for members in self._families(feed):
            for labels, places in _projection(members, set(spelled), len(spelled[0]), feed).items():
                found[labels] += places
        return [tuple(found.get(key, ())) for key in spelled]

    def _families(self, feed: Feed) -> Iterator[dict[Place, Labels]]:
        rows, columns = _indices(self._model.rows), _indices(self._model.columns)
        groups: dict[tuple[int, str, str], dict[Place, Labels]] = defaultdict(dict)
        for place in feed.places:
            (row, by_row), (column, by_column) = rows[place[1]], columns[place[2]]
            groups[place[0], row, column][place] = tuple(map(_label_spelling, by_column or by_row))
        return iter(groups.values())


def _label_spelling(label: str) -> str:
    """Some writers drop blanks, and keep the midnight of a date."""
    return re.sub(r"(?<!\d)_|_(?!\d)", "", word_spelling(re.sub(r" ?00:00:00\Z| (?=\d\d:)", "", label)))


def _indices(names: Names) -> dict[int, tuple[str, Labels]]:
    return {-1: ("", ())} | {
        member: (family.name, labels)
        for family in names.families
        for member, labels in zip(family.members.tolist(), family.indices, strict=True)
    }


def _projection(
    members: dict[Place, Labels], keys: set[Labels], width: int, feed: Feed
) -> dict[Labels, list[Place]]:
    """The members by those of their indices that the keys give."""
    whole = len(next(iter(members.values())))
    ways = []
    for order in islice(permutations(range(whole), width), _MOST_ORDERS):
        way: dict[Labels, list[Place]] = defaultdict(list)
        for place, labels in members.items():
            way[tuple(labels[at] for at in order)].append(place)
        ways.append((len(keys & way.keys()) / len(keys | way.keys()), frozenset(order), way))
    if not ways or not (best := max(ways, key=lambda each: each[0]))[0]:
        return {}
    if any(fit == best[0] and indices != best[1] for fit, indices, _ in ways):
        raise InputError(
            f"the labels of {quoted(feed.heading)} fit several indices of its entries; "
            "give it a column for each label, and a pattern for each column"
        )
    return best[2]


def _assigned(given: Assignments | None, purpose: Purpose) -> list[tuple[str, list[str]]]:
    if isinstance(given, Mapping):
        pairs = [(str(heading), texts_of(patterns)) for heading, patterns in given.items()]
    else:
        pairs = []
        for text in texts_of(given):
            heading, equals, patterns = text.rpartition("=")
            if not (equals and heading.strip()):
                raise InputError(
                    f"{purpose} needs HEADING=ENTRIES, as in fuel=cost[ship_*]; got {quoted(text)}"
                )
            pairs.append((heading.strip(), texts_of(patterns)))
    if len(pairs) > _MOST_FEEDS:
        raise InputError(f"{purpose} takes at most {_MOST_FEEDS:,} headings")
    return pairs


def entries_matching(matcher: Headings, patterns: Patterns | None, option: str) -> list[Place]:
    places = []
    for pattern in dict.fromkeys(each for text in texts_of(patterns) for each in listed_patterns(text)):
        if not (found := matcher.matching(pattern)):
            hint = f"the model has {some(entry_patterns(matcher.model), 8)}"
            if matcher.model.columns.matching(pattern).any():
                hint = f"these are variables, so write cost[{pattern}], lower[{pattern}] or upper[{pattern}]"
            raise InputError(f"the pattern {quoted(pattern)} of {option} matches no entry; {hint}")
        places += found
    return places


def entry_patterns(model: LinearModel) -> dict[str, int]:
    """What a column could feed: each family's costs, right-hand sides or bounds, with their number."""
    has_number = (
        ("cost", model.columns, model.cost != 0),
        ("rhs", model.rows, model.rhs != 0),
        ("upper", model.columns, np.isfinite(model.upper) & ~(model.integer & (model.upper == 1))),
        ("rhs", model.rows, model.row_kind != "N"),
    )
    patterns: dict[str, int] = {}
    for word, names, flags in has_number:
        for family in islice((each for each in names.families if flags[each.members].any()), _MOST_TARGETS):
            patterns[f"{word}[{names.pattern_of(family)}]"] = len(family.members)
    return patterns


class Wiring:
    """From columns to entries: an entry is its one source, or else the model's number, times its scales."""

    def __init__(self, model: LinearModel, matches: Sequence[Match], headings: Sequence[str]) -> None:
        self.headings, sources = headings, dict[Place, int]()
        self._feeding = [at for at, match in enumerate(matches) if match.purpose is not Purpose.ENTRY]
        for at, match in enumerate(matches):
            for place in match.places if match.purpose is not Purpose.SCALE else ():
                if (other := sources.setdefault(place, at)) != at:
                    (name,) = RandomEntries.of([place]).names(model)
                    raise InputError(f"both {quoted(headings[other])} and {quoted(headings[at])} give {name}")
        scaled = {}
        for at, match in enumerate(matches):
            if match.purpose is Purpose.SCALE:
                # No factor changes 0 or an infinite bound.
                own = RandomEntries.of(match.places).core_values(model)
                pairs = zip(match.places, (own != 0) & np.isfinite(own), strict=True)
                scaled[at] = [place for place, changes in pairs if changes or place in sources]
        index = {place: at for at, place in enumerate(dict.fromkeys(chain(sources, *scaled.values())))}
        if scaled and not any(scaled.values()):
            raise InputError(f"{quoted(headings[min(scaled)])} scales only numbers that are 0 or infinite")
        self.entries = RandomEntries.of(index)
        self.core = self.entries.core_values(model)
        # The column that gives each entry, or -1.
        self.source = np.array([sources.get(place, -1) for place in index], dtype=np.int64)
        self.scales = {
            at: np.array([index[place] for place in each], np.int64) for at, each in scaled.items()
        }

    def values(self, numbers: Floats, signs: Floats) -> Floats:
        """`numbers` has a column for each heading, in which NaN leaves the model's number."""
        if shortfall := memory_shortfall("the scenarios", 32 * len(numbers) * len(self.entries)):
            raise InputError(shortfall)
        given = numbers[:, self.source] * signs
        values = np.where((self.source < 0) | np.isnan(given), self.core, given)
        with np.errstate(invalid="ignore", over="ignore"):
            for at, entries in self.scales.items():
                values[:, entries] *= np.where(np.isnan(numbers[:, at]), 1.0, numbers[:, at])[:, None]
        return np.ascontiguousarray(values)

    def affine(self, signs: Floats) -> tuple[sparse.csr_array, list[int]]:
        """The entries as a linear map of the columns; or the entries that are a product of two of them."""
        column, factor = self.source.copy(), np.where(self.source < 0, self.core, signs)
        products = []
        for at, entries in self.scales.items():
            products += entries[column[entries] >= 0].tolist()
            column[entries] = at
        shape = (len(column), len(self.headings))
        return sparse.csr_array((factor, (np.arange(len(column)), column)), shape=shape), products

    def fed_entries(self, signs: Floats, names: Sequence[str]) -> tuple[FedEntries, ...]:
        """`names` are the entries'."""
        columns = np.bincount(np.concatenate([np.flatnonzero(self.source >= 0), *self.scales.values()]))
        factors, found = np.where(self.source < 0, self.core, signs), []
        for at in self._feeding:
            own = self.scales[at] if at in self.scales else np.flatnonzero(self.source == at)
            own = own if (columns[own] == 1).all() else own[:0]
            numbers = tuple(factors[own].tolist()), (0.0,) * len(own)
            found.append(FedEntries(self.headings[at], tuple(names[entry] for entry in own), *numbers))
        return tuple(found)

    def opposite(self, least: Floats, most: Floats) -> list[int]:
        """The entries whose column, between these numbers, has the sign opposite to the model's."""
        low, high = least[self.source], most[self.source]
        falls, rises = (self.core > 0) & (high <= 0) & (low < 0), (self.core < 0) & (low >= 0) & (high > 0)
        is_moved = np.isin(self.entries.kind, (EntryKind.RHS, EntryKind.COEFFICIENT, EntryKind.COST))
        return np.flatnonzero((self.source >= 0) & is_moved & (falls | rises)).tolist()
