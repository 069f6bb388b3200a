"""HiGHS as an oracle: it reaches every status through linear programs alone."""

from typing import NamedTuple

import highspy
import numpy as np

from flpjax import Status

_ZERO = 1e-7  # HiGHS's own tolerances are absolute, so the oracle suits well-scaled data


class Verdict(NamedTuple):
    status: Status
    value: float


class _Region(NamedTuple):
    matrix: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def highs(problem):
    """The status and value of one instance: a `Program`, or a dict of its fields."""
    c, c0, d, d0, region, sense = _unpack(problem)
    if (region.lower > region.upper).any() or _maximum(0 * c, region) is None:
        return Verdict(Status.INFEASIBLE, np.nan)
    positive, negative = (s * d0 + _maximum(s * d, region) > _ZERO for s in (1, -1))
    if positive == negative:
        return Verdict(Status.BAD_DENOMINATOR, np.nan)
    sign = 1 if positive else -1
    top, bottom = sense * sign * np.append(c, c0), sign * np.append(d, d0)
    if not d.any():
        best = (_maximum(top[:-1], region) + top[-1]) / bottom[-1]
        return Verdict(Status.UNBOUNDED if best == np.inf else Status.OPTIMAL, sense * best)

    cone = _charnes_cooper(region, bottom)
    best = _maximum(top, cone)
    if best == np.inf:
        return Verdict(Status.UNBOUNDED, sense * best)
    # The best ratio is attained if some optimum of the substituted program has t = 1/D > 0.
    face = _with_row(cone, top, best - 1e-11 * (1 + abs(best)), np.inf)
    attained = _maximum(np.eye(top.size)[-1], face) > _ZERO
    return Verdict(Status.OPTIMAL if attained else Status.ASYMPTOTIC, sense * best)


def read_mps(path):
    """The fields of the linear `Program` in an MPS file, as HiGHS reads it."""
    solver = _solver()
    if solver.readModel(str(path)) == highspy.HighsStatus.kError:
        raise ValueError(f"HiGHS cannot read {path}")
    lp = solver.getLp()
    sparse = lp.a_matrix_
    matrix = np.zeros((lp.num_row_, lp.num_col_))
    matrix[sparse.index_, np.repeat(np.arange(lp.num_col_), np.diff(sparse.start_))] = sparse.value_
    low, high = np.array(lp.row_lower_), np.array(lp.row_upper_)
    equal = low == high
    capped, floored = np.isfinite(high) & ~equal, np.isfinite(low) & ~equal
    return {
        "c": np.array(lp.col_cost_),
        "c0": lp.offset_,
        "A_ub": np.vstack([matrix[capped], -matrix[floored]]),
        "b_ub": np.concatenate([high[capped], -low[floored]]),
        "A_eq": matrix[equal],
        "b_eq": high[equal],
        "lower": np.array(lp.col_lower_),
        "upper": np.array(lp.col_upper_),
        "maximize": lp.sense_ == highspy.ObjSense.kMaximize,
    }


def _unpack(problem):
    def field(name, default):
        value = problem.get(name) if isinstance(problem, dict) else getattr(problem, name)
        return np.asarray(default if value is None else value, float)

    c = field("c", None)
    linear = isinstance(problem, dict) and problem.get("d") is None
    b_ub, b_eq, no_rows = field("b_ub", []), field("b_eq", []), np.zeros((0, c.size))
    region = _Region(
        np.vstack([field("A_ub", no_rows), field("A_eq", no_rows)]),
        np.concatenate([np.full(b_ub.size, -np.inf), b_eq]),
        np.concatenate([b_ub, b_eq]),
        np.broadcast_to(field("lower", 0), c.shape),
        np.broadcast_to(field("upper", np.inf), c.shape),
    )
    sense = 1 if field("maximize", False) else -1
    return c, field("c0", 0), field("d", 0 * c), field("d0", linear), region, sense


def _charnes_cooper(region, denominator):
    """The region of `(x, 1) / D`: every limit becomes a homogeneous row."""
    n = region.lower.size
    rows = np.vstack([region.matrix, np.eye(n)])
    low = np.concatenate([region.row_lower, region.lower])
    high = np.concatenate([region.row_upper, region.upper])
    matrix = np.vstack(
        [
            np.column_stack([rows, -high])[np.isfinite(high)],
            np.column_stack([-rows, low])[np.isfinite(low)],
        ]
    )
    cone = _Region(
        matrix,
        np.full(len(matrix), -np.inf),
        np.zeros(len(matrix)),
        np.append(np.full(n, -np.inf), 0),
        np.full(n + 1, np.inf),
    )
    return _with_row(cone, denominator, 1, 1)


def _with_row(region, row, low, high):
    return region._replace(
        matrix=np.vstack([region.matrix, row]),
        row_lower=np.append(region.row_lower, low),
        row_upper=np.append(region.row_upper, high),
    )


def _maximum(costs, region):
    """The maximum of `costs·x`: `inf` if there is none, None if the region is empty."""
    solver = _solver()
    solver.addVars(costs.size, region.lower, region.upper)
    solver.changeColsCost(costs.size, np.arange(costs.size), -costs)
    rows, columns = region.matrix.nonzero()
    starts = np.searchsorted(rows, np.arange(len(region.matrix)))
    entries = region.matrix[rows, columns]
    solver.addRows(starts.size, *region[1:3], rows.size, starts, columns, entries)
    # Where the dual simplex method reaches no verdict, the primal one is asked.
    for strategy in (1, 4):
        solver.setOptionValue("simplex_strategy", strategy)
        solver.run()
        status = solver.getModelStatus()
        if status == highspy.HighsModelStatus.kOptimal:
            return -solver.getObjectiveValue()
        if status == highspy.HighsModelStatus.kUnbounded:
            return np.inf
        if status == highspy.HighsModelStatus.kInfeasible:
            return None
        solver.clearSolver()
    raise RuntimeError(f"HiGHS ended with {status}")


def _solver():
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("presolve", "off")  # it cannot tell infeasible from unbounded
    return solver
