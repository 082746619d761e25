"""Clusters of like scenarios, by splitting the widest one along its principal direction (Boley, 1998)."""

import heapq
from collections.abc import Sequence

import numpy as np

from solverapp.core.model.arrays import Floats, Ints

_MOST_DIMENSIONS = 48
_POWER_STEPS = 6


def standardised(values: Floats) -> Floats:
    """Each column in its own deviations, and the whole with a variance of 1, in few dimensions."""
    values = np.where(np.isfinite(values), values, 0.0)
    points = values[:, (values != values[:1]).any(axis=0)]
    points = points - points.mean(axis=0)
    points /= np.maximum(points.std(axis=0), 1e-300) * np.sqrt(max(points.shape[1], 1))
    return projected(points)


def projected(points: Floats) -> Floats:
    """A random projection keeps distances well enough to cluster by."""
    if points.shape[1] <= _MOST_DIMENSIONS:
        return points
    directions = np.random.default_rng(0).standard_normal((points.shape[1], _MOST_DIMENSIONS))
    return points @ directions / np.sqrt(_MOST_DIMENSIONS)


def clustered(points: Floats, weights: Floats, count: int, alone: Sequence[int] = ()) -> list[Ints]:
    """Up to `count` clusters of the scenarios not `alone`, and one for each of those."""
    rest = np.setdiff1d(np.arange(len(points)), alone)
    weights = np.maximum(weights, 1e-12)

    def entry(members: Ints) -> tuple[float, int, Ints]:
        return (
            -float(weights[members] @ (_centred(points, weights, members) ** 2).sum(axis=1)),
            members[0],
            members,
        )

    heap = [entry(rest)] if len(rest) else []
    while 0 < len(heap) < count and heap[0][0] < -1e-18:
        members = heapq.heappop(heap)[2]
        if (side := _along_principal_direction(points, weights, members) > 0).all() or not side.any():
            side = np.arange(len(members)) == 0
        heapq.heappush(heap, entry(members[side]))
        heapq.heappush(heap, entry(members[~side]))
    return [members for _, _, members in heap] + [np.array([scenario]) for scenario in alone]


def alike_in_runs(points: Floats, runs: int) -> Ints:
    """An order of the scenarios in which each of `runs` equal runs, a power of two, holds like ones."""
    parts, weights = [np.arange(len(points))], np.ones(len(points))
    while len(parts) < min(runs, len(points) // 2):
        parts = [
            half
            for members in parts
            for half in np.array_split(
                members[np.argsort(_along_principal_direction(points, weights, members))], 2
            )
        ]
    return np.concatenate(parts)


def _along_principal_direction(points: Floats, weights: Floats, members: Ints) -> Floats:
    centred = _centred(points, weights, members)
    direction = centred[np.argmax((centred**2).sum(axis=1))]
    for _ in range(_POWER_STEPS):
        direction = (weights[members] * (centred @ direction)) @ centred
        direction /= np.linalg.norm(direction) or 1.0
    return centred @ direction


def most_typical(points: Floats, weights: Floats, members: Ints) -> int:
    return int(members[np.argmin((_centred(points, np.maximum(weights, 1e-12), members) ** 2).sum(axis=1))])


def _centred(points: Floats, weights: Floats, members: Ints) -> Floats:
    own = points[members]
    return own - weights[members] @ own / weights[members].sum()
