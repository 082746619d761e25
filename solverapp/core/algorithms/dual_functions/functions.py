"""The dual functions `F(x) = min { f_t(x) : r_t(x) <= 0 }` of all scenarios, and affine bounds on them.

For any slopes g, `g x + min_t min_{x in box} (f_t(x) + λ_t r_t(x) - g x)` lies under F on the box, for any
λ >= 0. So the choice of g and λ decides a bound's strength alone. Affine functions are slopes, then an
intercept.
"""

from dataclasses import dataclass

import numpy as np

from solverapp.core.algorithms.dual_functions import tuning
from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.recourse.disjunctive.cuts import heights

Box = tuple[Floats, Floats]


def least_over(affine: Floats, box: Box) -> Floats:
    slopes = affine[:, :-1]
    return np.minimum(slopes * box[0], slopes * box[1]).sum(axis=1) + affine[:, -1]


def normalised(affine: Floats) -> Floats:
    """With a largest slope of 1; a constant becomes its sign."""
    largest = np.abs(affine[:, :-1]).max(axis=1, initial=0.0)
    sizes = np.where(largest > 1e-12 * np.abs(affine[:, -1]), largest, np.abs(affine[:, -1]))
    return affine / np.where(sizes > 0, sizes, 1.0)[:, None]


def _levels(cuts: Floats, rays: Floats, point: Floats) -> Floats:
    return np.where(heights(rays, point) > tuning.RAY_TOLERANCE, np.inf, heights(cuts, point))


def _first_least(values: Floats, owners: Ints, starts: Ints) -> Ints:
    """For each owner, whose values are a run from its start, the place of the least."""
    hits = np.flatnonzero(values == np.minimum.reduceat(values, starts)[owners])
    return hits[np.searchsorted(hits, starts)]


class DualFunctions:
    """The leaves of each function are a run of rows. A leaf keeps its number for good."""

    def __init__(self, floors: Floats) -> None:
        """Each scenario begins with one affine function."""
        self.cuts, self.rays = floors.copy(), np.zeros_like(floors)
        self.function_of_leaf = self.scenario_of_function = np.arange(len(floors))

    def add(self, scenarios: Ints, cuts: Floats, rays: Floats, exists: Flags) -> None:
        """One function for each scenario. The arrays are by scenario and leaf."""
        functions = len(self.scenario_of_function) + np.nonzero(exists)[0]
        self.cuts = np.vstack([self.cuts, cuts[exists]])
        self.rays = np.vstack([self.rays, normalised(rays[exists])])
        self.function_of_leaf = np.append(self.function_of_leaf, functions)
        self.scenario_of_function = np.append(self.scenario_of_function, scenarios)

    def values(self, point: Floats) -> Floats:
        """For each scenario, its highest function's value."""
        starts = np.flatnonzero(np.diff(self.function_of_leaf, prepend=-1))
        values = np.full(self.scenario_of_function.max() + 1, -np.inf)
        least = np.minimum.reduceat(_levels(self.cuts, self.rays, point), starts)
        np.maximum.at(values, self.scenario_of_function, least)
        return values

    def within(self, box: Box, dropped: tuple[int, ...], settled: tuple[int, ...]) -> "LocalFunctions | None":
        """Without the `dropped` leaves, and the rays of the `settled` ones. None if no plan is left."""
        kept = least_over(self.rays, box) <= tuning.RAY_MARGIN
        kept[list(dropped)] = False
        leaves, rays = np.flatnonzero(kept), self.rays.copy()
        rays[list(settled)] = 0.0
        owners, rays = self.function_of_leaf[leaves], rays[leaves]
        starts = np.flatnonzero(np.diff(owners, prepend=-1))
        if len(starts) < len(self.scenario_of_function):
            return None
        rays[-least_over(-rays, box) <= tuning.RAY_TOLERANCE] = 0.0
        return LocalFunctions(box, leaves, self.cuts[leaves], rays, owners, starts, self.scenario_of_function)


@dataclass(frozen=True)
class Reading:
    """By scenario, at one point: its highest function, that one's value, and an affine bound on the box."""

    function: Ints
    value: Floats
    cuts: Floats


@dataclass(frozen=True)
class Border:
    """A hyperplane, and what holds where it is at most 0 and at least 0: (dropped leaves, settled leaves)."""

    affine: Floats
    below: tuple[tuple[int, ...], tuple[int, ...]]
    above: tuple[tuple[int, ...], tuple[int, ...]]


@dataclass(frozen=True)
class LocalFunctions:
    """The leaves that may matter in one region. A ray that cannot rule its leaf out there is 0."""

    box: Box
    leaves: Ints
    cuts: Floats
    rays: Floats
    owners: Ints
    starts: Ints
    scenario_of_function: Ints

    def read(self, point: Floats) -> Reading:
        levels = _levels(self.cuts, self.rays, point)
        lowest = _first_least(levels, self.owners, self.starts)
        values = levels[lowest]
        bounds = self._under(self._lifted(point, values), point)
        return Reading(
            top := self._highest(values), values[top], bounds[self._highest(heights(bounds, point))]
        )

    def feasibility_cuts(self, point: Floats) -> Floats:
        """Those that the point violates, of the bounds under each function's least ray."""
        cuts = self._under(self.rays, point)
        return cuts[heights(cuts, point) > tuning.RAY_TOLERANCE]

    def border(self, function: int, point: Floats) -> Border | None:
        """Part the lowest leaf at the point from its worst rival. Each side loses a leaf or a ray."""
        own = np.flatnonzero(self.owners == function)
        lowest = own[np.argmin(_levels(self.cuts, self.rays, point)[own])]
        others = own[own != lowest]
        rivals = others[np.argsort(least_over(self.cuts[others] - self.cuts[lowest], self.box))[:1]]
        for place in (*rivals, lowest):
            if self.rays[place].any():
                leaf = (int(self.leaves[place]),)
                return Border(self.rays[place], ((), leaf), (leaf, ()))
        if not len(rivals):
            return None
        kink = normalised(self.cuts[lowest] - self.cuts[rivals])[0]
        return Border(kink, ((int(self.leaves[rivals[0]]),), ()), ((int(self.leaves[lowest]),), ()))

    def _highest(self, values: Floats) -> Ints:
        """For each scenario, its function with the highest value."""
        order = np.lexsort((values, self.scenario_of_function))
        return order[np.flatnonzero(np.diff(self.scenario_of_function[order], append=-1))]

    def _lifted(self, point: Floats, values: Floats) -> Floats:
        """A leaf that its ray rules out at the point is raised there to its function's value."""
        depths, lacks = heights(self.rays, point), values[self.owners] - heights(self.cuts, point)
        ranges = np.abs(self.rays[:, :-1]) @ (self.box[1] - self.box[0])
        lifts = (depths > np.maximum(tuning.LEAST_LIFTING_DEPTH * ranges, tuning.RAY_MARGIN)) & (lacks > 0)
        multiples = np.divide(lacks, depths, out=np.zeros_like(depths), where=lifts & (lacks < np.inf))
        return self.cuts + multiples[:, None] * self.rays

    def _under(self, pieces: Floats, point: Floats) -> Floats:
        """For each function, the higher at the point of two affine bounds under the least of its pieces.

        One has the lowest piece's slopes. The other is exact at the nearest corner of the box: along each
        edge from there it rises no faster than any piece, but for an equal share of that piece's lead.
        """
        (lower, upper), owners, starts = self.box, self.owners, self.starts
        own = pieces[_first_least(heights(pieces, point), owners, starts), :-1]
        is_low = point - lower <= upper - point
        edges = np.where(is_low, upper - lower, lower - upper)
        leads = heights(pieces, np.where(is_low, lower, upper))
        leads = (leads - np.minimum.reduceat(leads, starts)[owners]) / max(np.count_nonzero(edges), 1)
        rises = np.minimum.reduceat(pieces[:, :-1] * edges + leads[:, None], starts)
        bounds = []
        for slopes in (own, np.divide(rises, edges, out=own.copy(), where=edges != 0)):
            rest = np.column_stack([pieces[:, :-1] - slopes[owners], pieces[:, -1]])
            bounds.append(np.column_stack([slopes, np.minimum.reduceat(least_over(rest, self.box), starts)]))
        return np.where(
            (heights(bounds[0], point) >= heights(bounds[1], point))[:, None], bounds[0], bounds[1]
        )
