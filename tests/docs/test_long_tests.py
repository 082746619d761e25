import itertools
from types import SimpleNamespace

from tests.support import long_tests
from tests.support.long_tests import QUICK_CASES, TESTS


def test_the_table_names_only_tests_that_exist():
    assert [key for key in QUICK_CASES if f"def {key[1]}(" not in (TESTS / key[0]).read_text()] == []


def test_each_case_is_in_one_command_and_the_quick_ones_vary_most(monkeypatch):
    class Case:
        path, originalname = TESTS / "test_a.py", "test_a"

        def __init__(self, method, seed):
            self.name, self.callspec = f"{method}-{seed}", SimpleNamespace(params={"m": method, "s": seed})

    def taken(*, long):
        option = SimpleNamespace(long=long, all=False, keyword="")
        hook = SimpleNamespace(pytest_deselected=lambda items: None)
        config = SimpleNamespace(option=option, args=["tests"], hook=hook)
        long_tests.pytest_collection_modifyitems(config, items := list(cases))
        return [item.name for item in items]

    cases = list(itertools.starmap(Case, itertools.product("abcd", range(4))))
    monkeypatch.setattr(long_tests, "QUICK_CASES", {("test_a.py", "test_a"): 4})
    quick = taken(long=False)
    assert sorted(quick + taken(long=True)) == [case.name for case in cases]
    assert [name[0] for name in quick] == list("abcd") and {name[2] for name in quick} == set("0123")
