"""Hand a problem's linopy model to HiGHS, and read the answer back by name."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from workbench.errors import InputError
from workbench.national.problem import Problem

# The interior point's time grows with about the square of the size; a first-order method's
# grows with the size, but it stops short of the exact optimum.
MOST_EXACT_DECISIONS = 100_000
# HiPDLP is two to three times quicker than PDLP, but it takes its fixed step from 20 power
# iterations, which underestimate the norm of an hourly model, and it then diverges. So we scale
# the matrix to a norm of at most 1, and add one idle row and column of this size for it to find.
NORM_MARK = 1.12
# Each method's solvers, tried in turn until one reaches a verdict.
METHODS: dict[str, list[dict[str, Any]]] = {
    "interior_point": [{"solver": "ipx"}, {"solver": "simplex"}],
    "simplex": [{"solver": "simplex"}],
    "first_order": [
        {
            "solver": "hipdlp",
            "pdlp_iteration_limit": 60_000,
            "pdlp_scaling_mode": 0,
            "presolve": "off",
        },
        {"solver": "pdlp", "pdlp_iteration_limit": 10**9},
    ],
}


@dataclass(frozen=True, eq=False)
class Answer:
    """Values and reduced costs by variable, and duals by constraint; 0 where masked."""

    values: dict[str, np.ndarray]
    reduced_costs: dict[str, np.ndarray]
    duals: dict[str, np.ndarray]
    exact: bool


def method_for(problem: Problem) -> str:
    if problem.settings.solver != "auto":
        return problem.settings.solver
    return "interior_point" if problem.decisions <= MOST_EXACT_DECISIONS else "first_order"


def optimise(problem: Problem, shortfall: bool = False) -> Answer | None:
    """The optimum, or None where there is no feasible plan."""
    import highspy

    from workbench.national.model import build_model

    model, rows = build_model(problem, shortfall)
    columns = {name: model.variables[name].labels.to_numpy() for name in model.variables}
    lp, method = model.matrices, method_for(problem)
    if lp.A is None:
        raise RuntimeError("The national model has no rows.")
    matrix = sparse.csr_array(lp.A)
    column_unit, row_unit = np.ones(matrix.shape[1]), np.ones(matrix.shape[0])
    options: dict[str, Any] = {"output_flag": False}
    if method == "first_order":
        column_unit, row_unit = _units(problem, columns, lp.vlabels, matrix)
        options["kkt_tolerance"] = problem.settings.first_order_tolerance
    cost, lower, upper = lp.c * column_unit, lp.lb / column_unit, lp.ub / column_unit
    least = np.where(lp.sense == "<", -np.inf, lp.b / row_unit)
    most = np.where(lp.sense == ">", np.inf, lp.b / row_unit)
    scaled = _in_units(matrix, column_unit, row_unit)
    if method == "first_order":
        scaled = sparse.block_diag([scaled, [[NORM_MARK]]])
        cost, lower, upper, least, most = (
            np.append(v, 0) for v in (cost, lower, upper, least, most)
        )
    scaled = scaled.tocsc()

    data = highspy.HighsLp()
    data.num_row_, data.num_col_ = scaled.shape
    data.col_cost_, data.col_lower_, data.col_upper_ = cost, lower, upper
    data.row_lower_, data.row_upper_ = least, most
    data.a_matrix_.start_, data.a_matrix_.index_ = scaled.indptr, scaled.indices
    data.a_matrix_.value_ = scaled.data
    found = _run(data, [options | attempt for attempt in METHODS[method]], problem)
    if found is None:
        return None
    return Answer(
        _by_name(columns, lp.vlabels, np.array(found.col_value)[: len(column_unit)] * column_unit),
        _by_name(columns, lp.vlabels, np.array(found.col_dual)[: len(column_unit)] / column_unit),
        _by_name(rows, lp.clabels, np.array(found.row_dual)[: len(row_unit)] / row_unit),
        exact=method != "first_order",
    )


def _run(data: Any, attempts: list[dict[str, Any]], problem: Problem) -> Any:
    """HiGHS's solution, or None if the model is infeasible."""
    import highspy

    known, left_s = highspy.HighsModelStatus, float(problem.settings.time_limit_s)
    for options in attempts:
        highs = highspy.Highs()
        for option, value in (options | {"time_limit": left_s}).items():
            highs.setOptionValue(option, value)
        if highs.getOptions().solver != options["solver"]:
            continue  # an older HiGHS
        highs.passModel(data)
        highs.run()
        status, found = highs.getModelStatus(), highs.getSolution()
        # No cost is negative, so the model is never unbounded.
        if status in (known.kInfeasible, known.kUnboundedOrInfeasible):
            return None
        # A first-order solver may meet its own test and still miss HiGHS's last one.
        loose = "kkt_tolerance" in options and status == known.kUnknown and found.value_valid
        if status == known.kOptimal or loose:
            return found
        left_s -= highs.getRunTime()
        if left_s <= 0:
            break
    raise InputError(
        f"The solver stopped with no plan ({highs.modelStatusToString(status).lower()}). Raise "
        "national.time_limit_s, national.years_per_period or national.hours_per_block; a "
        'case that may be infeasible needs national.solver = "interior_point".'
    )


def _units(
    problem: Problem, columns: dict[str, np.ndarray], order: np.ndarray, matrix: sparse.csr_array
) -> tuple[np.ndarray, np.ndarray]:
    """Units in which every year's power and prices are of like size.

    Power grows over the years while discounted prices shrink. A first-order method takes one
    step length for all, and needs about half the steps in these units.
    """
    power = (problem.demand_mw * problem.share[:, None, problem.group]).sum(axis=(1, 2))
    power = (power / (power.max() or 1)).clip(0.02)
    price = (problem.time.weights / problem.time.weights.max()).clip(1e-3)
    by_label = np.ones(order.max() + 2)
    for labels in columns.values():
        by_label[labels] = np.sqrt(power / price).reshape(-1, *[1] * (labels.ndim - 1))
    column_unit, pattern = by_label[order], (matrix != 0).astype(float)
    row_unit = np.exp(pattern @ np.log(column_unit) / pattern.sum(axis=1).clip(1))
    # Ruiz's equilibration, then Pock and Chambolle's, which leaves a norm of at most 1.
    for measure in ["max"] * 10 + ["sum"]:
        sizes = abs(_in_units(matrix, column_unit, row_unit))
        totals = [getattr(sizes, measure)(axis=axis) for axis in (0, 1)]
        by_column, by_row = (t.toarray().ravel() if sparse.issparse(t) else t for t in totals)
        column_unit = column_unit / np.sqrt(np.where(by_column > 0, by_column, 1))
        row_unit = row_unit * np.sqrt(np.where(by_row > 0, by_row, 1))
    return column_unit, row_unit


def _in_units(matrix: Any, column_unit: np.ndarray, row_unit: np.ndarray) -> Any:
    return sparse.diags_array(1 / row_unit) @ matrix @ sparse.diags_array(column_unit)


def _by_name(
    labels: dict[str, np.ndarray], order: np.ndarray, flat: np.ndarray
) -> dict[str, np.ndarray]:
    by_label = np.zeros(max(numbers.max() for numbers in labels.values()) + 2)  # the last is −1's
    by_label[order] = flat
    return {name: by_label[numbers] for name, numbers in labels.items()}
