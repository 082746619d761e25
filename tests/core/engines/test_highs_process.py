import threading
import time
from collections import Counter

import numpy as np
import psutil
import pytest

from solverapp.core import NumericalError
from solverapp.core.engines.deterministic import Listener, solve_program
from solverapp.core.engines.highs_process import HighsProcess
from solverapp.core.engines.stop import Stopped, StopSignal
from solverapp.core.model.program import Outcome
from solverapp.core.transforms.extensive import ExtensiveForm
from tests.support.field_like import facilities


@pytest.fixture
def process():
    others, highs = set(psutil.Process().children()), HighsProcess(StopSignal())
    highs.child = lambda: (set(psutil.Process().children()) - others).pop()
    yield highs
    highs.close()
    assert not set(psutil.Process().children()) - others


def program_of(**sizes):
    return ExtensiveForm(facilities(1, **sizes)).program()


def listening(on_bound=lambda _bound, _nodes: None, better_point=None):
    values = []
    return Listener(lambda _x, value: values.append(value), on_bound, Counter(), better_point), values


def test_it_answers_as_this_process_does(process):
    program, (listener, values) = program_of(scenarios=30), listening()
    found = process.solve(program, StopSignal(), listener=listener)
    assert process.child().is_running()
    assert found.outcome is Outcome.OPTIMAL
    assert found.objective == pytest.approx(solve_program(program, StopSignal()).objective) == min(values)


def test_a_point_found_elsewhere_reaches_the_search(process):
    program = program_of(sites=25, customers=30, scenarios=6, stock=True)
    opened = solve_program(program.relaxed(), StopSignal()).x[:25] > 0.3
    good = solve_program(program.relaxed().with_fixed(np.arange(25), 1.0 * opened), StopSignal())
    offers = [good.x]
    listener, _ = listening(better_point=lambda: offers.pop() if offers else None)
    off = {
        f"mip_heuristic_run_{name}": False
        for name in ("rins", "rens", "feasibility_jump", "root_reduced_cost")
    }
    found = process.solve(program, StopSignal(), listener=listener, mip_max_nodes=1, gap=0.5, **off)
    assert found.objective <= good.objective + 1e-6


def test_it_can_be_paused_and_ended_in_mid_search(process):
    stop, states = StopSignal(), []

    def on_bound(_bound, _nodes):
        if not states:
            process.pause(True)
            time.sleep(0.1)
            states.append(process.child().status())
            stop.set()

    found = process.solve(
        program_of(sites=40, customers=60, stock=True), stop, listener=listening(on_bound)[0]
    )
    assert states == [psutil.STATUS_STOPPED] and found.outcome is Outcome.OPEN


def test_its_death_is_numerical_trouble(process):
    listener, _ = listening(lambda _bound, _nodes: process.child().kill())
    with pytest.raises(NumericalError, match="died"):
        process.solve(program_of(sites=40, customers=60, stock=True), StopSignal(), listener=listener)


def test_without_an_interpreter_to_start_it_solves_here(process, monkeypatch):
    monkeypatch.setattr("sys.executable", "")
    assert process.solve(program_of(scenarios=30), StopSignal()).outcome is Outcome.OPTIMAL


def test_its_owner_ends_it_from_another_thread_and_no_new_one_starts(process):
    def end(_bound, _nodes):
        ender = threading.Thread(target=process.end)
        ender.start()
        ender.join()

    program = program_of(sites=40, customers=60, stock=True)
    with pytest.raises(NumericalError, match="died"):
        process.solve(program, StopSignal(), listener=listening(end)[0])
    with pytest.raises(Stopped):
        process.solve(program, StopSignal())
