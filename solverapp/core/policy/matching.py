"""Find a scenario of the table by its values."""

import numpy as np

from solverapp.core.model.arrays import Floats

# Two values are the same when they differ by at most this share of the entry's largest size in the table.
TOLERANCE = 1e-9


class ScenarioIndex:
    """Sorts the scenarios by a random projection. Unlike a hash of rounded values it has no edges to miss."""

    def __init__(self, values: Floats) -> None:
        self._values = values
        self._finite = np.isfinite(values).all(axis=0)
        sizes = np.abs(np.where(np.isfinite(values), values, 0.0)).max(axis=0)
        self._tolerances = TOLERANCE * sizes
        weights = np.random.default_rng(0).uniform(1, 2, len(sizes))
        self._weights = np.where(self._finite, weights / np.where(sizes > 0, sizes, 1.0), 0.0)
        self._reach = 3 * TOLERANCE * len(sizes)
        projections = np.where(self._finite, values, 0.0) @ self._weights
        self._order = np.argsort(projections, kind="stable")
        self._projections = projections[self._order]

    def find(self, vector: Floats) -> int | None:
        with np.errstate(over="ignore", invalid="ignore"):
            centre = vector @ self._weights
        start, stop = self._projections.searchsorted(
            (centre - self._reach, np.nextafter(centre + self._reach, np.inf))
        )
        for scenario in self._order[start:stop]:
            if (np.abs(self._values[scenario] - vector) <= self._tolerances).all():
                return int(scenario)
        return None
