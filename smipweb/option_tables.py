"""Prints docs/reference/options.md from the options' own definitions. A test holds the two equal."""

from collections.abc import Iterator

from solverapp.core.algorithms.registry import METHODS
from solverapp.core.analysis.options import AnalysisOptions, EvaluationOptions
from solverapp.core.families.registry import FAMILIES
from solverapp.core.model.options import OptionSpec, Settings, describe
from solverapp.core.simulation.simulating import SimulationOptions

_OPENING = """# Options

`python -m smipweb.option_tables` writes this page from the code. Options have the same names on the command
line, in Python and over HTTP. [The methods](../methods/overview.md) explains the algorithms."""
_GENERATORS = """## Generators

`smipweb generate --help` explains each parameter, and [Generators](generators.md) has the data."""


def _default(spec: OptionSpec) -> str:
    value = spec.default
    if isinstance(value, bool) or value is None:
        return str(value).lower()
    return f"`{value}`" if isinstance(value, str) else f"{value:,.10g}"


def _row(spec: OptionSpec) -> str:
    others = ", ".join(f"`{each}`" for each in spec.choices if each != spec.default)
    meaning = spec.help.replace("|", r"\|") + (f" Also {others}." if others else "")
    return f"| `{spec.name}` | {_default(spec)} | {meaning} |"


def _option_sections() -> Iterator[str]:
    """An option that several owners share is explained under the first."""
    owners = {"Settings": Settings} | {name: method.options for name, method in METHODS.items()}
    owners |= {"analyze": AnalysisOptions, "evaluate": EvaluationOptions, "simulate": SimulationOptions}
    explained_under: dict[str, str] = {}
    for owner, options in owners.items():
        rows, shared = [], dict[str, list[str]]()
        for spec in describe(options).values():
            if (first := explained_under.setdefault(_row(spec), owner)) == owner:
                rows.append(_row(spec))
            else:
                shared.setdefault(first, []).append(f"`{spec.name}`")
        if rows or shared:
            yield f"## {owner}"
        if shared:
            yield " ".join(f"As under {first}: {', '.join(names)}." for first, names in shared.items())
        if rows:
            yield "\n".join(["| Option | Default | |", "|---|---|---|", *rows])


def _families() -> str:
    rows = ["| Family | | Parameters |", "|---|---|---|"]
    for name, family in FAMILIES.items():
        parameters = ", ".join(f"`{each}`" for each in describe(family.parameters))
        rows.append(f"| `{name}` | {family.summary} | {parameters} |")
    return "\n".join(rows)


def page() -> str:
    return "\n\n".join([_OPENING, *_option_sections(), _GENERATORS, _families()]) + "\n"


if __name__ == "__main__":
    print(page(), end="")
