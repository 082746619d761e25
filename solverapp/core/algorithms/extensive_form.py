"""Hand the whole extensive form to HiGHS."""

from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.algorithms.monitor import IterationLimit, Monitor
from solverapp.core.engines.deterministic import Listener, solve_program
from solverapp.core.model.arrays import Floats
from solverapp.core.model.options import NoOptions
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import Outcome
from solverapp.core.transforms.extensive import ExtensiveForm, why_no_extensive_form


def solve(problem: Problem, _options: NoOptions, monitor: Monitor) -> None:
    monitor.stop.check()
    form = ExtensiveForm(problem)
    program = form.program()
    rows, columns = program.matrix.shape
    monitor.log(f"Extensive form: {rows:,} rows, {columns:,} columns, {program.matrix.nnz:,} nonzeros.")

    def on_point(x: Floats, objective: float) -> None:
        monitor.offer_plan(form.first_stage(x), objective)

    def on_bound(bound: float, nodes: int) -> None:
        monitor.iteration = max(monitor.iteration, nodes)
        monitor.raise_bound(bound)

    node_limit = monitor.settings.iteration_limit
    solution = solve_program(
        program,
        monitor.stop,
        gap=monitor.gap,
        start=monitor.plan,
        listener=Listener(on_point, on_bound, monitor.counters),
        random_seed=monitor.settings.seed,
        mip_max_nodes=min(node_limit or 2**31, 2**31 - 1),
    )
    if solution.outcome is Outcome.UNBOUNDED:
        monitor.declare_unbounded()
        return
    if solution.x is not None:
        on_point(solution.x, solution.objective)
    monitor.raise_bound(solution.bound)
    if solution.outcome is Outcome.OPEN:
        monitor.stop.check()
        raise IterationLimit


ALGORITHM = Algorithm(
    name="extensive-form",
    summary="HiGHS on one model that holds every scenario. Any number of stages; best on small problems.",
    options=NoOptions,
    why_not=lambda problem, _options: why_no_extensive_form(problem),
    solve=solve,
    uses_kernels=False,
)
