import subprocess
import sys

import pytest

import smipweb
from solverapp import core
from tests.support.live_site import ROOT


def test_the_library_has_every_name_of_the_solver():
    assert set(dir(smipweb)) == set(smipweb.__all__) == {*core.__all__, "Client", "ServerError", "plot"}
    assert all(getattr(smipweb, name) is getattr(core, name) for name in core.__all__)
    with pytest.raises(AttributeError, match="'smipweb' has no attribute 'slove'"):
        _ = smipweb.slove


def test_it_loads_lazily_and_without_the_site():
    script = """
import sys, smipweb
assert not {"numpy", "plotly"} & sys.modules.keys()
from smipweb import *
assert not {"django", "celery", "pandas"} & sys.modules.keys()
print(Client.__name__, plot.__name__, solve.__name__)
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout == "Client plot solve\n", done.stderr
