"""An experiment's table for a paper."""

from typing import Any

from solverapp.reports.latex_text import FALLBACK, FALLBACK_DEFINITION, latex_text
from solverapp.templatetags.display import number, rounded_spread


def latex_table(rows: list[dict[str, Any]]) -> str:
    lines = [
        r"% Needs \usepackage{booktabs}. Means, with the sample standard deviation in brackets.",
        r"\begin{tabular}{llrrrrr}",
        r"\toprule",
        r"Instances & Algorithm & Solved & Time (s) & Objective & Gap (\%) & Iterations \\",
    ]
    previous = None
    for row in rows:
        if starts_group := row["group"] != previous:
            lines.append(r"\midrule")
        previous = row["group"]
        cells = [
            latex_text(row["group"]) if starts_group else "",
            latex_text(row["variant"]),
            f"{row['solved']}/{row['runs']}",
            _cell(row, "seconds", 3),
            _cell(row, "objective", 7),
            _cell(row, "gap", 3, scale=100),
            _cell(row, "iterations", 3),
        ]
        lines.append(" & ".join(cells) + r" \\")
    if any(FALLBACK in line for line in lines):
        lines.insert(1, FALLBACK_DEFINITION)
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _cell(row: dict[str, Any], measure: str, digits: int, scale: int = 1) -> str:
    mean, deviation = row[f"{measure}_mean"], row[f"{measure}_sd"]
    if mean is None:
        return "--"
    text = _math(number(scale * mean if measure == "objective" else round(scale * mean, 9), digits))
    if deviation is None:
        return text
    return f"{text} ({_math(rounded_spread(scale * deviation, mean if measure == 'objective' else 1.0))})"


def _math(text: str) -> str:
    mantissa, _, exponent = text.replace(",", "{,}").partition("e")
    return rf"${mantissa} \cdot 10^{{{int(exponent)}}}$" if exponent else f"${mantissa}$"
