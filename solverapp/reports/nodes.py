"""A result's decisions on its tree, a part at a time."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from solverapp.core.model.names.spellings import plain_name

Node = dict[str, Any]

_MOST_LEAVES, _MOST_CHILDREN, _MOST_DEPTH = 18, 12, 3
_DECISIONS_IN_A_CARD, _MOST_DECISIONS = 3, 2000
TABLE_HEADINGS = ("node", "parent", "stage", "scenario", "probability", "column", "value")


def tree_view(nodes: Sequence[Node], focus: int, skipped: int) -> dict[str, Any]:
    """The path to a node, its decisions, and as much of its subtree as fits, from its child `skipped` on."""
    children: dict[int, list[Node]] = defaultdict(list)
    for node in nodes[1:]:
        children[node["parent"]].append(node)
    path = [nodes[focus]]
    while path[0]["parent"] is not None:
        path.insert(0, nodes[path[0]["parent"]])
    top = _card(nodes[focus], children)
    skipped = max(min(skipped, len(children[focus]) - 1), 0)
    top["below"] = level = [_card(child, children) for child in children[focus][skipped:][:_MOST_CHILDREN]]
    for _ in range(_MOST_DEPTH - 1):
        if sum(card["children"] for card in level) > _MOST_LEAVES:
            break
        for card in level:
            card["below"] = [_card(child, children) for child in children[card["node"]]]
        level = [child for card in level for child in card["below"]]
    decisions, following = list(nodes[focus]["decisions"].items()), skipped + _MOST_CHILDREN
    return {
        "path": path,
        "top": top,
        "decisions": decisions[:_MOST_DECISIONS],
        "history": [(node["stage"], *each) for node in path for each in node.get("values", {}).items()][
            -_MOST_DECISIONS:
        ],
        "hidden_decisions": max(len(decisions) - _MOST_DECISIONS, 0),
        "earlier": max(skipped - _MOST_CHILDREN, 0) if skipped else None,
        "later": following if following < top["children"] else None,
    }


def _card(node: Node, children: dict[int, list[Node]]) -> dict[str, Any]:
    decisions = list(node["decisions"].items())
    seen = [(plain_name(entry), value) for entry, value in node.get("values", {}).items()]
    return node | {
        "seen": seen[:_DECISIONS_IN_A_CARD],
        "more_seen": max(len(seen) - _DECISIONS_IN_A_CARD, 0),
        "shown": decisions[:_DECISIONS_IN_A_CARD],
        "more": max(len(decisions) - _DECISIONS_IN_A_CARD, 0),
        "children": len(children[node["node"]]),
        "below": [],
    }


def node_rows(nodes: Sequence[Node]) -> Iterator[list[Any]]:
    """Under `TABLE_HEADINGS`. A node at which all is zero has one row without a column."""
    for node in nodes:
        for decision in node["decisions"].items() or [(None, None)]:
            yield [*(node[key] for key in TABLE_HEADINGS[:-2]), *decision]
