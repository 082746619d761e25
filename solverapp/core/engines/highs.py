"""A thin, checked wrapper of one HiGHS model that can be edited and solved again."""

from collections.abc import Callable
from typing import Any

import numpy as np
from highspy import _core as highs
from numpy.typing import NDArray
from scipy import sparse

from solverapp.core.engines.stop import StopSignal
from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.program import Outcome, Program, whole_bounds

_Status = highs.HighsModelStatus
_Callback = highs.cb.HighsCallbackType
_BASIS_STATUSES = np.array([highs.HighsBasisStatus(value) for value in range(5)], dtype=object)
_AT_LOWER, _AT_UPPER = highs.HighsBasisStatus.kLower.value, highs.HighsBasisStatus.kUpper.value
BASIC_STATUS = highs.HighsBasisStatus.kBasic.value
_LIMITS = (
    _Status.kTimeLimit,
    _Status.kInterrupt,
    _Status.kSolutionLimit,
    _Status.kObjectiveBound,
)
# Below this many nonzeros an LP ends before a callback would pay for itself.
_INTERRUPTIBLE_NONZEROS = 20_000
# HiGHS drops coefficients up to this size, and allows no lower limit.
SMALLEST_COEFFICIENT = 1e-12
_DEFAULTS = {
    "output_flag": False,
    # Parallel work is ours to share out, and one thread keeps answers repeatable.
    "threads": 1,
    "small_matrix_value": SMALLEST_COEFFICIENT,
    "large_matrix_value": 1e20,
}
# Tried in turn when a solve ends without a verdict.
_RETRIES: tuple[dict[str, Any], ...] = (
    {"presolve": "off"},
    {"presolve": "off", "simplex_strategy": 4},
    {"presolve": "on"},
    {"presolve": "off", "solver": "ipm"},
)


class HighsModel:
    """Use from one thread at a time."""

    def __init__(self, program: Program, stop: StopSignal, **options: Any) -> None:
        self._highs = highs._Highs()
        self._stop = stop
        self._callback_errors: list[Exception] = []
        self._seconds = options.pop("time_limit", np.inf)
        self.is_mip = bool(program.integer.any())
        self.set_options(**(_DEFAULTS | options))
        matrix = program.matrix
        lower, upper = whole_bounds(program.lower, program.upper, program.integer)
        _checked(
            self._highs.passModel(
                matrix.shape[1],
                matrix.shape[0],
                matrix.nnz,
                int(highs.MatrixFormat.kRowwise),
                int(highs.ObjSense.kMinimize),
                program.constant,
                program.cost,
                lower,
                upper,
                program.row_lower,
                program.row_upper,
                matrix.indptr,
                matrix.indices,
                matrix.data,
                program.integer.astype(np.int32),
            )
        )
        if self.is_mip or matrix.nnz > _INTERRUPTIBLE_NONZEROS:
            self.watch()

    def set_options(self, **options: Any) -> None:
        for name, value in options.items():
            _checked(self._highs.setOptionValue(name, value))

    def watch(
        self,
        on_solution: Callable[[Floats], None] | None = None,
        on_bound: Callable[[float, int], None] | None = None,
        better_point: Callable[[], Floats | None] | None = None,
    ) -> None:
        """Obey the stop signal while solving, and report a MIP's incumbents, and its bound with its nodes."""
        stop, errors = self._stop, self._callback_errors

        def callback(kind: int, _message: str, state: Any, reply: Any, _data: object) -> None:
            is_solution = kind == int(_Callback.kCallbackMipImprovingSolution)
            is_question = kind == int(_Callback.kCallbackMipUserSolution)
            try:
                if on_solution and is_solution:
                    on_solution(np.array(state.mip_solution))
                elif better_point and is_question:
                    if (point := better_point()) is not None:
                        reply.setSolution(point)
                elif on_bound and kind == int(_Callback.kCallbackMipInterrupt):
                    on_bound(state.mip_dual_bound, state.mip_node_count)
            except Exception as error:
                # HiGHS would swallow it, and report a failure of its own.
                errors.append(error)
            if not (is_solution or is_question):
                reply.user_interrupt = bool(errors) or stop.is_set()

        _checked(self._highs.setCallback(callback, None))
        kinds = [_Callback.kCallbackSimplexInterrupt, _Callback.kCallbackIpmInterrupt]
        if self.is_mip:
            kinds = [_Callback.kCallbackMipInterrupt]
            kinds += [_Callback.kCallbackMipImprovingSolution] if on_solution else []
            kinds += [_Callback.kCallbackMipUserSolution] if better_point else []
        for kind in kinds:
            _checked(self._highs.startCallback(kind))

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        _checked(self._highs.changeColsBounds(len(columns), columns, lower, upper))

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        _checked(self._highs.changeRowsBounds(len(rows), rows, lower, upper))

    def set_costs(self, columns: Ints, costs: Floats) -> None:
        _checked(self._highs.changeColsCost(len(columns), columns, costs))

    def set_coefficients(self, rows: Ints, columns: Ints, values: Floats) -> None:
        for cell in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
            _checked(self._highs.changeCoeff(*cell))

    def add_rows(self, matrix: Floats | sparse.csr_array, lower: Floats, upper: Floats) -> None:
        if isinstance(matrix, np.ndarray):
            # By hand, as making a sparse matrix takes longer than a small LP does.
            rows, columns = np.nonzero(matrix)
            cells = np.searchsorted(rows, np.arange(len(matrix))), columns, matrix[rows, columns]
        else:
            cells = matrix.indptr[:-1], matrix.indices, matrix.data
        _checked(self._highs.addRows(len(lower), lower, upper, len(cells[2]), *cells))

    def delete_rows(self, rows: Ints) -> None:
        _checked(self._highs.deleteRows(len(rows), rows))

    def suggest(self, x: Floats) -> None:
        """A start for a MIP: its first columns, with a whole value within the bounds of each integer one."""
        _checked(self._highs.setSolution(len(x), np.arange(len(x)), x))

    def basis(self) -> NDArray[np.int8] | None:
        """The status of each column, then of each row. HiGHS's own list of them is slow to read."""
        if not self._highs.getInfo().basis_validity or not self._highs.getNumNz():
            return None
        status, basic = self._highs.getBasicVariables()
        if status != highs.HighsStatus.kOk:
            return None
        solution = self._highs.getSolution()
        reduced = np.array(solution.col_dual + solution.row_dual)
        statuses = np.where(reduced < 0, _AT_UPPER, _AT_LOWER).astype(np.int8)
        statuses[np.where(basic >= 0, basic, self._highs.getNumCol() - 1 - basic)] = BASIC_STATUS
        return statuses

    def start_from(self, statuses: NDArray[np.int8]) -> None:
        basis, columns = highs.HighsBasis(), self._highs.getNumCol()
        members = _BASIS_STATUSES[statuses].tolist()
        basis.col_status, basis.row_status = members[:columns], members[columns:]
        # HiGHS mends an alien basis.
        basis.alien = np.count_nonzero(statuses == BASIC_STATUS) != len(statuses) - columns
        _checked(self._highs.setBasis(basis))

    def solve(self) -> Outcome:
        """UNBOUNDED means that there is no finite optimum: the model may yet be infeasible."""
        status = self._run()
        # Presolve has called feasible models infeasible, so the verdict needs a run without it.
        doubtful = status == _Status.kInfeasible and self._option("presolve") != "off"
        for retry in _RETRIES:
            if not doubtful and (outcome := self._outcome(status)) is not None:
                return outcome
            doubtful = False
            before = {name: self._option(name) for name in retry}
            self.set_options(**retry)
            _checked(self._highs.clearSolver())
            status = self._run()
            self.set_options(**before)
        if (outcome := self._outcome(status)) is None:
            verdict = self._highs.modelStatusToString(status)
            raise NumericalError(f"HiGHS ended with '{verdict}'")
        return outcome

    def solve_quadratic(self, diagonal: Floats) -> bool:
        """Add `diagonal @ x² / 2` to the objective, and solve once. Whether HiGHS calls its point optimal."""
        columns = np.flatnonzero(diagonal)
        starts = np.searchsorted(columns, np.arange(len(diagonal) + 1))
        triangular = int(highs.HessianFormat.kTriangular)
        _checked(
            self._highs.passHessian(
                len(diagonal), len(columns), triangular, starts, columns, diagonal[columns]
            )
        )
        return bool(self._run() == _Status.kOptimal)

    def _option(self, name: str) -> Any:
        return self._highs.getOptionValue(name)[1]

    def _run(self) -> Any:
        if (left := min(self._stop.seconds_left(), self._seconds)) < np.inf:
            # An LP's limit counts over the object's life, a MIP's over this run.
            spent = 0.0 if self.is_mip else self._highs.getRunTime()
            self.set_options(time_limit=spent + max(left, 0.0) + 1e-3)
        failed = self._highs.run() == highs.HighsStatus.kError
        if failed and self._highs.getModelStatus() == _Status.kNotset:
            # The caller has run HiGHS in this thread with another thread count, which then stays.
            self.set_options(threads=0)
            self._highs.run()
        if self._callback_errors:
            raise self._callback_errors[0]
        return self._highs.getModelStatus()

    def _outcome(self, status: Any) -> Outcome | None:
        if status == _Status.kMemoryLimit:
            raise MemoryError("HiGHS ran out of memory")
        if status == _Status.kOptimal:
            return Outcome.OPTIMAL
        if status == _Status.kModelEmpty:
            lp = self._highs.getLp()
            holds = max(lp.row_lower_, default=0.0) <= 1e-9 and min(lp.row_upper_, default=0.0) >= -1e-9
            return Outcome.OPTIMAL if holds else Outcome.INFEASIBLE
        if status == _Status.kInfeasible:
            return Outcome.INFEASIBLE
        if status in (_Status.kUnbounded, _Status.kUnboundedOrInfeasible):
            return Outcome.UNBOUNDED
        return Outcome.OPEN if status in _LIMITS else None

    def point(self) -> Floats:
        return np.array(self._highs.getSolution().col_value)

    def has_point(self) -> bool:
        return bool(self._highs.getInfo().primal_solution_status == int(highs.kSolutionStatusFeasible))

    def row_duals(self) -> Floats:
        return np.array(self._highs.getSolution().row_dual)

    def dual_ray(self) -> Floats | None:
        """Of an LP that the dual simplex has called infeasible."""
        _, exists, ray = self._highs.getDualRay()
        return np.array(ray) if exists else None

    def point_and_row_duals(self) -> tuple[Floats, Floats]:
        solution = self._highs.getSolution()
        return np.array(solution.col_value), np.array(solution.row_dual)

    def point_and_reduced_costs(self) -> tuple[Floats, Floats]:
        solution = self._highs.getSolution()
        return np.array(solution.col_value), np.array(solution.col_dual)

    def objective(self) -> float:
        return float(self._highs.getObjectiveValue())

    def mip_bound(self) -> float:
        return float(self._highs.getInfo().mip_dual_bound)

    def work(self) -> dict[str, int]:
        info = self._highs.getInfo()
        return {
            "nodes": max(int(info.mip_node_count), 0),
            "simplex_iterations": max(int(info.simplex_iteration_count), 0),
        }


def _checked(status: Any) -> None:
    if status == highs.HighsStatus.kError:
        raise NumericalError("HiGHS refused the model's data; it may hold numbers that are too large")
