"""The block structure of a problem, as the shapes of an SVG picture."""

import re
from itertools import accumulate, pairwise
from typing import Any

from solverapp.core.profile.sparsity import FIXED, RANDOM

_LEFT, _TOP, _WIDTH, _HEIGHT = 48, 44, 440, 260
_STRIP, _GAP = 10, 8
_LABEL_ROOM = 14


def block_picture(pattern: dict[str, Any]) -> dict[str, Any]:
    """The matrix, with the costs in a strip above it and the right-hand sides in one beside it."""
    width, height = _WIDTH / max(sum(pattern["column_bins"]), 1), _HEIGHT / max(len(pattern["cells"]), 1)
    # Each line of marks with its left edge, top edge, and the width and height of a mark.
    lines: list[tuple[str, float, float, float, float]]
    lines = [(pattern["costs"], _LEFT, _TOP - _GAP - _STRIP, width, _STRIP)]
    for row, (cells, limit) in enumerate(zip(pattern["cells"], pattern["limits"], strict=True)):
        top = _TOP + row * height
        lines += [(cells, _LEFT, top, width, height), (limit, _LEFT + _WIDTH + _GAP, top, _STRIP, height)]

    def marked(mark: str) -> str:
        return "".join(
            _box(left + run.start() * wide, top, len(run[0]) * wide, high)
            for marks, left, top, wide, high in lines
            for run in re.finditer(f"{mark}+", marks)
        )

    columns, rows = _spans(pattern["column_bins"], _LEFT, width), _spans(pattern["row_bins"], _TOP, height)
    frames = _box(_LEFT, _TOP, _WIDTH, _HEIGHT) + _box(_LEFT, _TOP - _GAP - _STRIP, _WIDTH, _STRIP)
    frames += _box(_LEFT + _WIDTH + _GAP, _TOP, _STRIP, _HEIGHT)
    return {
        "fixed": marked(FIXED),
        "random": marked(RANDOM),
        "frames": frames
        + "".join(f"M{start:.1f} {_TOP}v{_HEIGHT}" for start, _ in columns)
        + "".join(f"M{_LEFT} {start:.1f}h{_WIDTH}" for start, _ in rows),
        "diagonal": "".join(
            _box(left, top, right - left, bottom - top)
            for (left, right), (top, bottom) in zip(columns, rows, strict=True)
        ),
        "column_labels": _labels(columns),
        "row_labels": _labels(rows),
    }


def _box(left: float, top: float, width: float, height: float) -> str:
    return f"M{left:.2f} {top:.2f}h{width:.2f}v{height:.2f}h{-width:.2f}z"


def _spans(bins: list[int], start: float, step: float) -> list[tuple[float, float]]:
    return list(pairwise(start + edge * step for edge in accumulate(bins, initial=0)))


def _labels(spans: list[tuple[float, float]]) -> list[tuple[int, int]]:
    """Stage numbers and their places, without those that would overlap."""
    labels: list[tuple[int, int]] = []
    for stage, (start, end) in enumerate(spans, 1):
        middle = round((start + end) / 2)
        if end > start and (not labels or middle - labels[-1][1] >= _LABEL_ROOM):
            labels.append((stage, middle))
    return labels
