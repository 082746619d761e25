"""An experiment's table for a paper."""

from typing import Any

from solverapp.templatetags.display import number, rounded_spread

_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    # At the start of a row, these would be read as arguments of the line break before it.
    | {"[": "{[}", "]": "{]}", "*": "{*}"}
)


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
            row["group"].translate(_ESCAPES) if starts_group else "",
            row["variant"].translate(_ESCAPES),
            f"{row['solved']}/{row['runs']}",
            _cell(row, "seconds", 3),
            _cell(row, "objective", 7),
            _cell(row, "gap", 3, scale=100),
            _cell(row, "iterations", 3),
        ]
        lines.append(" & ".join(cells) + r" \\")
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
