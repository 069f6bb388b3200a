"""HiGHS at its fastest: one reused solver, presolve off, the Charnes–Cooper model built before."""

import time

import highspy
import numpy as np
from scipy import sparse

import flpjax as flp

_AXES = dict(c=1, d=1, c0=0, d0=0, lower=1, upper=1, A_ub=2, b_ub=1, A_eq=2, b_eq=1)


def instances(program: flp.Program, count: int) -> list[dict[str, np.ndarray]]:
    """The first instances of a program with one batch axis, as NumPy arrays."""
    arrays = {name: np.asarray(getattr(program, name), float) for name in _AXES}
    return [
        {name: array[i] if array.ndim > _AXES[name] else array for name, array in arrays.items()}
        for i in range(count)
    ]


def charnes_cooper(p: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The linear program in `(y, t) = (x, 1) / (d·x + d0)`, for a positive denominator.

    It optimises `cost·v` over `ub·v ≤ 0`, `eq·v = rhs` and `v ≥ lower`.
    """
    n = len(p["c"])
    rows = np.isfinite(p["b_ub"])
    capped, floored = np.isfinite(p["upper"]), np.isfinite(p["lower"]) & (p["lower"] != 0)
    left = np.concatenate([p["A_ub"][rows], np.eye(n)[capped], -np.eye(n)[floored]])
    right = np.concatenate([p["b_ub"][rows], p["upper"][capped], -p["lower"][floored]])
    eq = np.vstack([np.column_stack([p["A_eq"], -p["b_eq"]]), np.append(p["d"], p["d0"])])
    return dict(
        cost=np.append(p["c"], p["c0"]),
        ub=np.column_stack([left, -right]),
        eq=eq,
        rhs=np.eye(len(eq))[-1],
        lower=np.append(np.where(p["lower"] >= 0, 0, -np.inf), 0),
    )


def _model(p: dict[str, np.ndarray], maximize: bool) -> highspy.HighsLp:
    lp = charnes_cooper(p)
    matrix = sparse.csc_array(np.vstack([lp["ub"], lp["eq"]]))
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.sense_ = highspy.ObjSense.kMaximize if maximize else highspy.ObjSense.kMinimize
    model.col_cost_, model.col_lower_ = lp["cost"], lp["lower"]
    model.col_upper_ = np.full(matrix.shape[1], np.inf)
    model.row_lower_ = np.append(np.full(len(lp["ub"]), -np.inf), lp["rhs"])
    model.row_upper_ = np.append(np.zeros(len(lp["ub"])), lp["rhs"])
    model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
    model.a_matrix_.value_ = matrix.data
    return model


def time_highs(program: flp.Program, count: int, repeats: int = 3) -> tuple[float, np.ndarray]:
    """HiGHS's seconds an instance on one core, and its values, for the first `count` instances."""
    models = [_model(p, program.maximize) for p in instances(program, count)]
    highs = highspy.Highs()
    for option, value in dict(output_flag=False, presolve="off", threads=1).items():
        highs.setOptionValue(option, value)
    best, values = np.inf, np.full(count, np.nan)
    for _ in range(repeats):
        start = time.perf_counter()
        for i, model in enumerate(models):
            highs.passModel(model)
            highs.run()
            if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                values[i] = highs.getObjectiveValue()
        best = min(best, time.perf_counter() - start)
    return best / count, values


def worst_error(values: np.ndarray, expected: np.ndarray) -> float:
    """The largest relative difference over the instances that the peer solved."""
    values = np.asarray(values)[: len(expected)]
    return float(np.max((np.abs(values - expected) / np.abs(expected))[~np.isnan(expected)]))
