"""A model whose objective and plan are far under 1."""

import numpy as np

from tests.support.everyday.sketch import Sketch

OPTIMUM = 1.5e-7


def tiny_stocking():
    """The best stock covers the greatest need, 3e-8. With foresight the mean need of 1.8e-8 would do."""
    s = Sketch(np.random.default_rng(0))
    s.nodes, s.probabilities, s.marginals = np.array([[0, 0], [0, 1]]), np.array([0.6, 0.4]), ()
    stock, late = s.column("stock", 0, 5.0), s.column("late", 1, 20.0)
    s.row("need", 1, {stock: 1.0, late: 1.0}, "G", np.array([1e-8, 3e-8]))
    return s.model("tiny").problem()
