"""The only users of HiGHS and numba. No word of a solver is taken on trust (`model/certificates.py`).

- A bound from an LP is the Lagrangian bound of its multipliers, computed from the data.
- An LP is infeasible by a ray, or by the same verdict from seven solves from scratch, in other units and by
  other settings. It is unbounded by a direction that passes the rows, and a feasible point.
- A MIP is infeasible after a second search, without presolve or with finer tolerances. Its bound from HiGHS
  cannot be checked: `deterministic.py` says what is done about that, and about HiGHS's other habits.

What fails its check is solved again.

Kernels allocate nothing, release the interpreter, and watch the stop flag. They are compiled on first use,
into folders named by a hash of the sources, Python, numba and the processor, so that installs share them.

    deterministic.py  one whole program; `whole_lp.py` if it has no integers
    highs.py          one HiGHS model; `highs_view.py` prepares it, and `highs_process.py` runs it apart
    checked_lp.py     an LP solved until its answer is proved; `checked_tree.py` branches on such LPs
    leakproof.py      big Ms as chains of integers
    warm_lp.py        an LP solved again from its last basis; `growing.py` gains rows between solves
    dense_lp.py       a small master in the kernels; `repeated.py` and `repeated_lp.py` serve policies
    small_lp.py       an LP that needs no proof; `quadratic.py` a proximal step
    scaling.py        scale factors
    stop.py           the stop signal; `supervisor.py` lets a caller stop waiting
    kernels/          compiled solvers; `kernel_cache.py` has their folders
"""
