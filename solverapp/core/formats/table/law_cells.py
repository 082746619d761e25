"""A law as a cell states it: `Normal(129, 25)`, `Uniform(low=1, high=4)`, `Discrete(5: 0.2, 9: 0.8)`."""

import re
from collections.abc import Callable, Iterable
from inspect import signature

from solverapp.core.errors import InputError
from solverapp.core.formats.table.grid import Cell
from solverapp.core.formats.table.headings import letters_of
from solverapp.core.formats.table.layout import Spot, StatedLaw, text_of
from solverapp.core.formats.table.numbers import number_of
from solverapp.core.formats.text import quoted
from solverapp.core.model.laws import Discrete, LogNormal, Normal, Poisson, RandomNumber, Triangular, Uniform

_CALL = re.compile(r"([^\W\d][\w\- ]{0,30})[(\[](.*)[)\]]", re.DOTALL)
_UNIT = re.compile(r"\s\((?!.*\b(?:log|ln))[^()\d]*\)\Z", re.IGNORECASE)
_SPELLINGS = {
    "normal": "normal norm n gauss gaussian normale",
    "lognormal": "lognormal lognorm logn",
    "uniform": "uniform unif u uniforme",
    "triangular": "triangular triangle triang tri",
    "poisson": "poisson pois",
    "discrete": "discrete empirical",
    "constant": "constant fixed certain deterministic",
    "mean": "mean average avg expected expectedvalue lambda rate mittelwert moyenne media",
    "sd": "sd std stdev stdevs stddev standarddeviation stdeviation deviation standardabweichung ecarttype",
    "mu": "mu μ meanlog logmean",
    "sigma": "sigma σ sdlog logsd",
    "variance": "variance var",
    "cv": "cv coefficientofvariation",
    "low": "low min minimum lower lo left",
    "mode": "mode mostlikely likely peak",
    "high": "high max maximum upper hi right",
    "value": "value values outcome outcomes",
    "probability": "probability probabilities prob probs p weight weights",
}
_MEANING = {spelling: meaning for meaning, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_LAWS: dict[str, Callable[..., RandomNumber]] = {
    "normal": Normal,
    "lognormal": LogNormal,
    "uniform": Uniform,
    "triangular": Triangular,
    "poisson": Poisson,
    "constant": lambda mean: Discrete([mean]),
}
_LAW_NAMES = (*_LAWS, "discrete")
SPREADS = ("sd", "sigma", "variance", "cv")


def law_name(text: str) -> str | None:
    meaning = _MEANING.get(letters_of(text).removeprefix("risk").removesuffix("distribution"))
    return meaning if meaning in _LAW_NAMES else None


def parameter_name(text: str) -> str | None:
    meaning = _MEANING.get(letters_of(_UNIT.sub("", text[:200])))
    return None if meaning in _LAW_NAMES else meaning


def states_moments(texts: Iterable[str]) -> list[str]:
    """A mean and a spread of one thing, such as "Mean demand" and "SD demand"; or nothing."""
    means, spreads = dict[str, str](), dict[str, str]()
    for text in texts:
        first, *rest = words = re.split(r"[\s_]+", text[:200].lower())
        for name, thing in ((text, []), (first, rest), (words[-1], words[:-1])):
            if (meaning := parameter_name(name)) == "mean" or meaning in SPREADS:
                (means if meaning == "mean" else spreads).setdefault(" ".join(thing), text)
    return next(([means[thing], spreads[thing]] for thing in means if thing in spreads), [])


def is_law(cell: Cell) -> bool:
    call = isinstance(cell, str) and _CALL.fullmatch(cell)
    return bool(call and len(call[1].strip()) > 1 and law_name(call[1])) or bool(
        call and law_name(call[1]) and re.fullmatch(r"[\d\s.+\-%]+[,;][\d\s.,+\-%]+", call[2])
    )


def stated_in(cell: Cell, spot: Spot) -> StatedLaw:
    if not (isinstance(cell, str) and (call := _CALL.fullmatch(cell))):
        return StatedLaw("", (("mean", cell),), spot)
    if len(lists := re.findall(r"[\[{(]([^\[\]{}()]*)[\]})]", call[2])) == 2:
        pairs = zip(("value", "probability"), lists, strict=True)
        return StatedLaw(call[1], tuple((key, item) for key, text in pairs for item in listed(text)), spot)
    arguments: list[tuple[str, Cell]] = []
    for item in listed(call[2].strip("{}[] ")):
        value, colon, probability = item.partition(":")
        keyword, _, number = item.rpartition("=")
        if colon:
            arguments += [("value", value.strip()), ("probability", probability.strip())]
        else:
            arguments.append((parameter_name(keyword) or keyword.strip(), number.strip()))
    return StatedLaw(call[1], tuple(arguments), spot)


def listed(text: str) -> list[str]:
    """Semicolons part the items where commas may mark decimals. `1,200, 1,500` are two."""
    comma = r"(?<!\d),|,(?!\d{3}(?!\d))" if ", " in text else ","
    return [item.strip() for item in re.split("[;|]" if re.search("[;|]", text) else comma, text)]


def law_of(stated: StatedLaw, mark: str, warn: Callable[[str], None]) -> RandomNumber:
    try:
        name = law_name(stated.name) if stated.name else "constant"
        if name is None:
            raise InputError(f"{quoted(stated.name)} is none of the laws {', '.join(_LAW_NAMES)}")
        numbers = [(keyword, _number(cell, mark)) for keyword, cell in stated.arguments]
        _check_percentages(stated)
        if name == "discrete":
            weights = [number for keyword, number in numbers if keyword == "probability"]
            return Discrete([number for key, number in numbers if key in ("", "value")], weights or None)
        return _parametric(name, numbers, warn)
    except InputError as error:
        raise stated.spot.refusal(f"states no law: {error.cause}") from None


def _check_percentages(stated: StatedLaw) -> None:
    """An sd of 10% beside a mean of 200 is more likely 20 than 0.1."""
    moments = [cell for keyword, cell in stated.arguments if keyword in ("", "mean", "sd")]
    if law_name(stated.name) in ("normal", "lognormal") and len(moments) == 2:
        mean, sd = moments if stated.arguments[0][0] != "sd" else moments[::-1]
        if "%" in text_of(sd) and "%" not in text_of(mean):
            raise InputError(f"the sd {quoted(text_of(sd))} may be a share of the mean; if so, call it cv")


def _number(cell: Cell, mark: str) -> float:
    if (number := number_of(cell, mark) if isinstance(cell, str) else cell) is None:
        raise InputError(f"{quoted(text_of(cell))} is not a number" if cell else "a number is missing")
    return number


def _parametric(name: str, numbers: list[tuple[str, float]], warn: Callable[[str], None]) -> RandomNumber:
    needed = list(signature(_LAWS[name]).parameters)
    unnamed = [number for keyword, number in numbers if not keyword]
    given = dict(zip(needed, unnamed, strict=False)) | {key: number for key, number in numbers if key}
    is_whole = len(given) == len(numbers)
    if name == "lognormal" and is_whole and given.keys() == {"mu", "sigma"}:
        return LogNormal.of_logarithm(**given)
    if name == "lognormal":
        warn("a log-normal law's mean and sd are those of the number; call its logarithm's mu and sigma")
    for other, own in (("mu", "mean"), ("value", "mean"), ("sigma", "sd"), ("variance", "sd"), ("cv", "sd")):
        if other in given and own not in given and not (name == "lognormal" and other in ("mu", "sigma")):
            number = given.pop(other)
            root = abs(number) ** 0.5 * (1 if number >= 0 else -1)
            given[own] = {"variance": root, "cv": number * abs(given.get("mean", 0.0))}.get(other, number)
    if name == "triangular" and "mode" not in given and {"low", "mean", "high"} <= given.keys():
        given["mode"] = 3 * given.pop("mean") - given["low"] - given["high"]
    if not is_whole or not given.keys() >= set(needed):
        cure = "; with decimal commas, put semicolons between them" if len(unnamed) > len(needed) else ""
        raise InputError(f"a {name} law takes {', '.join(needed)}{cure}")
    if unused := given.keys() - needed:
        if unused & {"low", "high"} or not all(map(parameter_name, unused)):
            raise InputError(f"a {name} law takes only {', '.join(needed)}, not {', '.join(sorted(unused))}")
        warn(f"the {' and '.join(sorted(unused))} of {name} laws was ignored")
    return _LAWS[name](*(given[key] for key in needed))
