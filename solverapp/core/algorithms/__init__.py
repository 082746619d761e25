"""The named methods. Each is an `Algorithm` that reports plans and bounds to a `Monitor`.

Their heads write a two-stage problem as

    min c x + E[Q(x, ξ)],    Q(x, ξ) = min { q y : W y >= h - T x }

A *plan* is a value of x, and the *incumbent* the best that has been checked. The *linking* columns are those
of x that T uses, and `T x` are the *tenders*. A cut is stored as its slopes, then its intercept.

    interface.py, registry.py  what an algorithm is, and all of them by name
    extensive_form.py          HiGHS on one model of all scenarios
    l_shaped/                  Benders cuts for two-stage LPs
    integer_l_shaped/          the same in a tree over the first stage, with integer cuts
    lagrangian_cuts/           the same with cuts from the scenarios' MIPs
    disjunctive/               the same with the scenarios' LPs tightened by disjunctions
    dual_functions/            the same with the leaves of the scenarios' trees as cuts
    dbb/, enumeration/         searches over the tenders of a pure integer recourse
    dual_decomposition/        prices on the scenarios' disagreement, with branching
    progressive_hedging/       the same with a proximal term, as a heuristic
    nested/                    nested L-shaped, SDDP and SDDiP, on trees
    tree_search/               branch and bound on a tree's tightened extensive form
    simple_recourse/           shortage and surplus, from the marginals alone
    discrete_approximation/    bounds from both sides on cells of the support
    sampling/                  estimates from samples
    chance/, row_pricing/      rows that need not hold in every scenario
"""
