from typing import TypeVar

T = TypeVar("T")


def thin(points: list[T], most: int) -> list[T]:
    """At most `most` of the points, evenly spread, with the first and the last."""
    if len(points) <= most:
        return points
    return [points[round(index * (len(points) - 1) / (most - 1))] for index in range(most)]
