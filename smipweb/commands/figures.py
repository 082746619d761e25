"""What `analyze`, `evaluate` and `reduce` share: their flags, and figures printed with their ranges."""

from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from typing import Any

from smipweb.commands import arguments as shared
from smipweb.commands import terminal
from solverapp.core.analysis.display import ACHIEVED_HEADINGS, achieved_rows
from solverapp.core.analysis.limits import DEFAULT_SECONDS
from solverapp.core.model.options import describe

Data = dict[str, Any]

_EVALUATED = {
    "value": ("Plan", "expected value of the plan"),
    "optimum": ("Optimum", "expected value of the optimal plan"),
    "regret": ("Regret", "what the plan loses against it"),
}
_BEST_KNOWN = ("Best known", "expected value of the best plan found, which is not proved optimal")


def add_options(parser: ArgumentParser, options_class: type) -> None:
    for name, spec in describe(options_class).items():
        flag = name.replace("_", "-")
        if spec.type is not bool:
            default = "" if spec.default is None else f" Default: {spec.default}."
            parser.add_argument(f"--{flag}", metavar="N", help=spec.help.replace("%", "%%") + default)
        elif spec.default:
            text = f"Do not {spec.help[0].lower()}{spec.help[1:]}"
            parser.add_argument(f"--no-{flag}", dest=name, action="store_const", const=False, help=text)
        else:
            parser.add_argument(f"--{flag}", action="store_const", const=True, help=spec.help)
    shared.add_start(parser)
    parser.add_argument(
        "--time-limit", metavar="X", help=f"Seconds for each solve, or none. Default: {DEFAULT_SECONDS}."
    )
    shared.add_settings(parser, ("gap", "threads", "risk_level", *shared.SAMPLING))
    shared.add_json(parser)


def given_options(arguments: Namespace, options_class: type) -> Data:
    own = {name: getattr(arguments, name) for name in describe(options_class)}
    return shared.given_settings(arguments) | {
        name: value for name, value in own.items() if value is not None
    }


def figure(data: Data, key: str) -> str:
    """The value, with what is proved of it if that is less, and its confidence interval if it has one."""
    value, ends = data[key], data["ranges"][key]
    text = "-" if value is None else f"{value:.8g}"
    low, high = _texts(ends)
    if low != high or (low == "-" and value is not None):
        text += f" [{low}, {high}]"
    if data.get("intervals") and data["intervals"][key] != ends:
        text += " (95%: {} to {})".format(*_texts(data["intervals"][key]))
    return text


def show_figures(data: Data, meanings: Mapping[str, tuple[str, str]]) -> None:
    terminal.show_table((label, figure(data, key), meaning) for key, (label, meaning) in meanings.items())


def show_risk(distributions: Mapping[str, Data], names: Mapping[str, str]) -> None:
    if not distributions:
        return
    level = terminal.percent(next(iter(distributions.values()))["level"])
    rows = [(names[key], figure(each, "var"), figure(each, "cvar")) for key, each in distributions.items()]
    terminal.show()
    terminal.show_table([("", f"VaR at {level}", f"CVaR at {level}"), *rows])


def show_achieved(data: Data, names: Mapping[str, str]) -> None:
    if rows := achieved_rows(data, names):
        terminal.show()
        terminal.show_table([ACHIEVED_HEADINGS, *rows])


def show_failures(failures: Data | None) -> None:
    if not failures:
        return
    rows = [
        (
            case["scenario"] + (f" and {case['scenarios'] - 1:,} more" if case["scenarios"] > 1 else ""),
            f"{case['probability']:.4g}",
            ", ".join(case["rows"]),
        )
        for case in failures["cases"]
    ]
    terminal.show()
    terminal.show_table([("No recourse in", "Probability", "Rows that fail"), *rows])


def show_evaluation(data: Data) -> None:
    scenarios = f"{data['fresh']:,} fresh scenarios" if data["fresh"] else "all scenarios"
    terminal.show(f"On {scenarios} ({data['sense']}):\n")
    meanings = _EVALUATED | ({} if data["proved"]["optimum"] else {"optimum": _BEST_KNOWN})
    rows = {key: (label, figure(data, key), meaning) for key, (label, meaning) in meanings.items()}
    if not data["proved"]["regret"] and data["regret"] is not None:
        loss = (
            f"{data['regret']:.8g} against the best plan found"
            if data["regret"]
            else "no better plan was found"
        )
        rows["regret"] = ("Regret", _open_regret(data), f"not settled; {loss}")
    terminal.show_table(rows.values() if data["optimal_plan"] else [rows["value"]])
    names = {"plan": "Plan", "optimum": meanings["optimum"][0]}
    show_risk(data["distributions"], names)
    show_achieved(data, names)
    show_failures(data["failures"])
    terminal.show_warnings(data["warnings"])


def _open_regret(data: Data) -> str:
    low, high = (data["intervals"] or data["ranges"])["regret"]
    if high is None:
        text = f"at least {low:.6g}" if low else "unknown"
    else:
        text = f"{low:.6g} to {high:.6g}" if low else f"at most {high:.6g}"
    return text + " (95%)" * bool(data["intervals"])


def _texts(ends: list[float | None]) -> list[str]:
    return ["-" if end is None else f"{end:.6g}" for end in ends]
