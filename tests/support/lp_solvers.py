"""Send small scenario LPs the way that large or doubtful ones go."""

from solverapp.core.recourse import engine, task
from solverapp.core.recourse.template import Template


def solve_lps_by(monkeypatch, solver):
    monkeypatch.setattr(Template, "moving_rows", None)
    monkeypatch.setattr(engine, "_DENSE_LP_ROWS", 1000 if solver == "dense" else -1)
    if solver == "highs":
        monkeypatch.setattr(task, "relax_sparse_batch", lambda *_: None)
        monkeypatch.setattr(task.batches, "relax_batch", lambda *_: None)
