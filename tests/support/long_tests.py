"""Divides the tests between `test` and `test --long`, by the table in tests/long.toml."""

import tomllib
import zlib
from collections import Counter, defaultdict
from pathlib import Path

import pytest

TESTS = Path(__file__).resolve().parents[1]
QUICK_CASES = {
    (file, function): count
    for file, functions in tomllib.loads((TESTS / "long.toml").read_text()).items()
    for function, count in functions.items()
}


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="run what tests/long.toml leaves out of a plain run")
    parser.addoption("--all", action="store_true", help="run the quick and the long tests")


def pytest_terminal_summary(terminalreporter, config):
    if not (config.option.long or _takes_all(config)):
        terminalreporter.write_line("The long tests were left out: --long runs them, and --all runs both.")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    if _takes_all(config):
        return
    cases = defaultdict(list)
    for item in items:
        cases[item.path.relative_to(TESTS).as_posix(), item.originalname].append(item)
    long = set()
    for key in cases.keys() & QUICK_CASES.keys():
        long |= set(cases[key]) - set(most_varied(cases[key], QUICK_CASES[key]))
    config.hook.pytest_deselected(items=[item for item in items if (item in long) != config.option.long])
    items[:] = [item for item in items if (item in long) == config.option.long]


def most_varied(cases, count):
    """So many cases, each with the parameter values that the ones before it have used least."""
    left, used = sorted(cases, key=lambda case: zlib.crc32(case.name.encode())), Counter()
    for _ in range(min(count, len(left))):
        left.remove(case := min(left, key=lambda each: sum(used[value] for value in _values(each))))
        used.update(_values(case))
        yield case


def _values(case):
    # Pytest numbers stacked parameters by the case, so only the values themselves show what is alike.
    parameters = case.callspec.params if hasattr(case, "callspec") else {}
    return [
        (name, value if isinstance(value, str | int | float) else id(value))
        for name, value in parameters.items()
    ]


def _takes_all(config):
    """Whoever names a test wants it to run."""
    is_named = config.option.keyword or any("::" in argument for argument in config.args)
    return config.option.all or (is_named and not config.option.long)
