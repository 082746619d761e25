"""Find scenarios by their values."""

from bisect import bisect_left
from collections.abc import Iterator

import numpy as np

from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.linear import INFINITE

# Two values are the same when they differ by at most this share of the entry's largest size in the table.
TOLERANCE = 1e-9


def _clipped(values: Floats) -> tuple[Floats, Floats]:
    """With one spelling for "no limit"; and each entry's largest size short of that."""
    sizes = np.maximum(values.max(axis=0), -values.min(axis=0))
    if (sizes < INFINITE).all():
        return values, sizes
    values = values.clip(-INFINITE, INFINITE)
    return values, np.abs(values).max(axis=0, where=np.abs(values) < INFINITE, initial=0.0)


class ScenarioIndex:
    """Sorts the scenarios by a random projection. Unlike a hash of rounded values it has no edges to miss."""

    def __init__(self, values: Floats) -> None:
        self._values, sizes = _clipped(values)
        self.tolerances = TOLERANCE * sizes
        weights = np.random.default_rng(0).uniform(1, 2, len(sizes)) / np.maximum(sizes, 1e-100)
        if self._values is not values:
            weights[(np.abs(self._values) == INFINITE).any(axis=0)] = 0.0
        self._weights, self._reach = weights, 3 * TOLERANCE * len(sizes)
        # Unlike a matrix product, this gives equal rows equal sums, so the first of them is the one found.
        projections = np.einsum("ij,j->i", self._values, weights)
        order = np.argsort(projections, kind="stable")
        # A memoryview gives its items several times sooner than an array does.
        self._order, self._projections = order.data, np.append(projections[order], np.inf).data

    def find(self, vector: Floats) -> int | None:
        """The scenario with exactly these values, or else the nearest within the tolerance."""
        given, near = vector.tobytes(), []
        for scenario in self._candidates(vector):
            values = self._values[scenario]
            if values.tobytes() == given or (values == vector).all():
                return scenario
            near.append(scenario)
        if not near:
            return None
        differences = np.abs(self._values[near] - vector)
        shares = (differences / np.maximum(self.tolerances, 1e-300)).max(axis=1)
        return near[int(np.argmin(shares))] if shares.min() <= 1 else None

    def find_all(self, vector: Floats) -> Ints:
        near = np.fromiter(self._candidates(vector), dtype=np.int64)
        return np.sort(near[(np.abs(self._values[near] - vector) <= self.tolerances).all(axis=1)])

    def _candidates(self, vector: Floats) -> Iterator[int]:
        centre, projections = float(vector.dot(self._weights)), self._projections
        place, end = bisect_left(projections, centre - self._reach), centre + self._reach
        while projections[place] <= end:
            yield self._order[place]
            place += 1


class Neighbours:
    """Distances are Euclidean, with each entry measured in its range over the scenarios."""

    def __init__(self, values: Floats) -> None:
        values, sizes = _clipped(values)
        # Far enough out to stand for no limit, and near enough not to drown the other entries.
        self._most = 1e3 * np.maximum(sizes, 1.0)
        values = values.clip(-self._most, self._most)
        self._least, spans = values.min(axis=0), np.ptp(values, axis=0)
        self._scale = 1 / np.where(spans > 1e-100, spans, np.inf)
        self._points = (values - self._least) * self._scale
        self._half_squares = 0.5 * np.einsum("ij,ij->i", self._points, self._points)

    def nearest(self, vector: Floats) -> int:
        return int(self._distances(vector).argmin())

    def all_nearest(self, vector: Floats) -> Flags:
        distances = self._distances(vector)
        return distances <= distances.min() + 1e-14 * (1 + abs(distances.min()))

    def nearest_few(self, vector: Floats, count: int) -> Ints:
        return np.argsort(self._distances(vector), kind="stable")[:count]

    def _distances(self, vector: Floats) -> Floats:
        """Halved squares, less a constant."""
        point = (np.maximum(np.minimum(vector, self._most), -self._most) - self._least) * self._scale
        return self._half_squares - np.einsum("ij,j->i", self._points, point)
