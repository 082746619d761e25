"""What all figures share."""

import html
from typing import Any

# After Okabe and Ito's palette, which colour-blind readers can tell apart; these show on dark and light.
COLOURS = ("#0f84c4", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8a8a8a")
LEGEND = {"orientation": "h", "x": 0, "y": 1, "yref": "container", "yanchor": "top"}
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "cross", "x", "star", "triangle-down")
_DASHES = ("solid", "dash", "dot", "dashdot")
_LONGEST_LABEL = 60


def look(index: int) -> dict[str, Any]:
    """A series differs from its neighbours by more than its colour."""
    colour = COLOURS[index % len(COLOURS)]
    return {
        "line": {"color": colour, "dash": _DASHES[index % len(_DASHES)]},
        "marker": {"color": colour, "symbol": _SYMBOLS[index % len(_SYMBOLS)], "size": 7},
    }


def label(text: str) -> str:
    """Plotly reads tags and links in its labels."""
    return html.escape(text if len(text) <= _LONGEST_LABEL else f"{text[:_LONGEST_LABEL]}…", quote=False)
