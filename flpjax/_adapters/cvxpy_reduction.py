"""Reduces a CVXPY problem to affine maps: parameters to fields, and its solution back.

CVXPY's own reductions give every row as `a·x + b`, with `a` and `b` affine in the parameters. They
take no ratio, so the numerators and the denominators go in as extra rows. So does each variable,
whose rows then say where its entries lie in `x`.
"""

from typing import Any, NamedTuple, cast

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Zero
from cvxpy.reductions import ConeMatrixStuffing, CvxAttr2Constr, Dcp2Cone
from cvxpy.reductions.cvx_attr2constr import lower_value

from flpjax._adapters.affine import AffineMap, Terms
from flpjax._adapters.cvxpy_checks import check_leaves, checked_constraint
from flpjax._adapters.cvxpy_objective import Ratios, split_objective
from flpjax._adapters.cvxpy_values import whole_index
from flpjax._core.fields import MAX_FIELD_ENTRIES
from flpjax._problems.program import Program
from flpjax._problems.several_ratios import SumOfRatios, WorstRatio

_CONSTANT = -1  # in place of a parameter's id


class Reduction(NamedTuple):
    fields: dict[str, AffineMap]  # from the flattened parameters, by their ids
    variables: dict[int, AffineMap]  # by id, from the solution's "x"
    duals: dict[int, AffineMap]  # by the constraint's id, from the solution's duals
    maximize: bool
    kind: Any  # the problem type
    integrality: np.ndarray


class _Entries(NamedTuple):
    """Each adds `weight` times an `entry` of a `parameter` to one coefficient of the rows."""

    row: np.ndarray
    column: np.ndarray  # the last column is `b`
    parameter: np.ndarray
    entry: np.ndarray
    weight: np.ndarray

    def where(self, keep: np.ndarray) -> "_Entries":
        return _Entries(*(array[keep] for array in self))


class _Block(NamedTuple):
    """The rows behind a right-hand field: `field[places] = factors * b[rows]`."""

    rows: np.ndarray
    places: np.ndarray
    factors: np.ndarray


def reduce_problem(problem: cp.Problem) -> Reduction:
    check_leaves(problem)
    problem = _without_callbacks(_with_plain_variables(problem))
    ratios, added = split_objective(problem.objective)
    ratio = _objective_rows(ratios)
    variables = {variable.id: Zero(variable) for variable in problem.variables() if variable.size}
    extra = [*ratio.values(), *variables.values()]
    constraints = {c.id: checked_constraint(c) for c in problem.constraints if c.size}
    stuffed, entries = _canonicalise([*extra, *constraints.values(), *added])

    rows, first = {}, 0
    for constraint in stuffed.constraints:
        rows[constraint.id] = first + np.arange(constraint.size)
        first += constraint.size
    n, equalities = stuffed.x.size, stuffed.cone_dims.zero
    blocks = _bounds(entries, np.arange(equalities, first), n)
    taken = np.concatenate([*(rows[c.id] for c in extra), *(b.rows for b in blocks.values())])
    for name, span, sign in (("b_eq", (0, equalities), -1.0), ("b_ub", (equalities, first), 1.0)):
        own = np.setdiff1d(np.arange(*span), taken)
        blocks[name] = _Block(own, np.arange(own.size), np.full(own.size, sign))

    def in_c_order(constraint: Any) -> np.ndarray:
        return rows[constraint.id].reshape(constraint.shape, order="F")

    maximize = isinstance(problem.objective, cp.Maximize)
    places = {key: _variable(entries, in_c_order(c)) for key, c in variables.items()}
    whole = np.zeros(n, bool)
    whole[np.ravel([*stuffed.x.boolean_idx, *stuffed.x.integer_idx]).astype(int)] = True
    for variable in problem.variables():  # CVXPY forgets this of one that it stores in part
        if variable.size:
            terms, marked = places[variable.id].terms["x"], _marked(variable, "boolean", "integer")
            whole[terms.entry[marked.ravel()[terms.target]]] = True
    return Reduction(
        _fields(entries, {name: rows[c.id] for name, c in ratio.items()}, blocks, n),
        places,
        {key: _dual(blocks, in_c_order(c), maximize) for key, c in constraints.items()},
        maximize,
        Program if len(ratios.pairs) == 1 else WorstRatio if ratios.is_worst else SumOfRatios,
        whole,
    )


def _objective_rows(ratios: Ratios) -> dict[str, Any]:
    """A constraint whose rows are the numerators, and one for the denominators if there are any."""
    tops, bottoms = zip(*ratios.pairs, strict=True)
    parts = {"c": tops}
    if any(bottom is not None for bottom in bottoms):
        parts["d"] = tuple(cp.Constant(1) if bottom is None else bottom for bottom in bottoms)
    return {
        name: Zero(cp.hstack([cp.vec(part, order="F") for part in own]))
        for name, own in parts.items()
    }


def _marked(variable: Any, *attributes: str) -> np.ndarray:
    """The entries that have one of these attributes."""
    mask = np.zeros(variable.shape or 1, bool)
    for name in attributes:
        if len(getattr(variable, f"{name}_idx")):
            mask[tuple(whole_index(variable, name))] = True
    return mask.reshape(variable.shape)


def _with_boolean_bounds(problem: cp.Problem) -> cp.Problem:
    bounds = []
    for variable in problem.variables():
        if (mask := _marked(variable, "boolean")).any():
            entries = variable if mask.all() else variable[mask]
            bounds += [entries >= 0, entries <= 1]
    return cp.Problem(problem.objective, problem.constraints + bounds) if bounds else problem


def _with_plain_variables(problem: cp.Problem) -> cp.Problem:
    """States bounds that hold parameters as constraints. All ids stay as they are.

    Otherwise the DPP rules take such a variable for a parameter, and refuse `price @ x`.
    """
    plain, bounds = {}, []
    for variable in problem.variables():
        if variable.parameters():
            attributes = variable.attributes | {"bounds": None}
            twin = cp.Variable(variable.shape, variable.name(), variable.id, **attributes)
            lower, upper = cast(list, variable.attributes["bounds"])
            plain[id(variable)] = twin
            bounds += [twin >= lower, twin <= upper]
    return _swapped(problem, plain, bounds)


def _without_callbacks(problem: cp.Problem) -> cp.Problem:
    """CVXPY's reductions would call them, before the parameters that they read have values."""
    callbacks = [p for p in problem.parameters() if isinstance(p, cp.CallbackParam)]
    plain = {id(p): cp.Parameter(p.shape, p.name(), id=p.id, **p.attributes) for p in callbacks}
    return _swapped(problem, plain, [])


def _swapped(problem: cp.Problem, leaves: dict[int, Any], added: list) -> cp.Problem:
    if not leaves:
        return problem
    constraints = [constraint.tree_copy(leaves) for constraint in problem.constraints]
    return cp.Problem(problem.objective.tree_copy(leaves), added + constraints)


def _canonicalise(constraints: list) -> tuple[Any, _Entries]:
    problem = cp.Problem(cp.Minimize(0), constraints)
    attributes = CvxAttr2Constr(reduce_bounds=True)  # `_bounds` turns these rows back into bounds
    stuffed: Any = _with_boolean_bounds(Dcp2Cone().apply(problem)[0])  # logic adds booleans
    for reduction in (attributes, ConeMatrixStuffing(canon_backend="COO")):
        stuffed, _ = reduction.apply(stuffed)

    tensor = stuffed.A.tocoo()
    tensor.sum_duplicates()
    tensor.eliminate_zeros()
    owner, entry = np.full(tensor.shape[1], _CONSTANT), np.zeros(tensor.shape[1], int)
    for parameter in problem.parameters():
        # CVXPY keeps entries in Fortran order, and only some of a symmetric or sparse matrix.
        kept = lower_value(parameter, np.arange(parameter.size).reshape(parameter.shape))
        (key,) = attributes.param_id_map.get(parameter.id, [parameter.id])
        columns = stuffed.param_id_to_col[key] + np.arange(kept.size)
        owner[columns], entry[columns] = parameter.id, kept.ravel(order="F")
    column, row = np.divmod(tensor.row, stuffed.constr_size)
    return stuffed, _Entries(row, column, owner[tensor.col], entry[tensor.col], tensor.data)


def _bounds(entries: _Entries, inequalities: np.ndarray, n: int) -> dict[str, _Block]:
    """A row `a·x[j] + b ≥ 0` with a fixed `a` is a bound, if it is the first on its side."""
    slopes = entries.where((entries.column < n) & np.isin(entries.row, inequalities))
    alone = np.bincount(slopes.row)[slopes.row] == 1
    slopes = slopes.where(alone & (slopes.parameter == _CONSTANT) & np.isfinite(slopes.weight))
    slopes = slopes.where(np.argsort(slopes.row))
    blocks = {}
    for name, sign in (("lower", 1), ("upper", -1)):
        side = slopes.where(sign * slopes.weight > 0)
        side = side.where(np.unique(side.column, return_index=True)[1])
        blocks[name] = _Block(side.row, side.column, -1 / side.weight)
    return blocks


def _fields(
    entries: _Entries, ratio: dict[str, np.ndarray], blocks: dict[str, _Block], n: int
) -> dict[str, AffineMap]:
    slopes, offsets = entries.where(entries.column < n), entries.where(entries.column == n)

    def matrix(block: _Block, shape: tuple[int, ...]) -> AffineMap:
        if block.rows.size * n > MAX_FIELD_ENTRIES:
            raise ValueError(
                f"problem: got {block.rows.size:,} rows of {n:,} variables; the limit is "
                f"{MAX_FIELD_ENTRIES:,} entries. They are stored densely: use a sparse solver"
            )
        own, index = _in_rows(slopes, block.rows)
        target = block.places[index] * n + own.column
        return _affine_map(np.zeros(shape), own, target, -block.factors[index])

    def vector(block: _Block, constant: np.ndarray) -> AffineMap:
        own, index = _in_rows(offsets, block.rows)
        constant.reshape(-1)[block.places] = 0
        return _affine_map(constant, own, block.places[index], block.factors[index])

    fields = {}
    for name, row in ratio.items():
        block = _Block(row, np.arange(row.size), np.ones(row.size))
        shape = () if row.size == 1 else row.shape
        fields[name] = matrix(block._replace(factors=-block.factors), (*shape, n))
        fields[f"{name}0"] = vector(block, np.zeros(shape))
    for kind in ("ub", "eq"):
        if m := blocks[f"b_{kind}"].rows.size:
            fields[f"A_{kind}"] = matrix(blocks[f"b_{kind}"], (m, n))
            fields[f"b_{kind}"] = vector(blocks[f"b_{kind}"], np.zeros(m))
    for name, absent in (("lower", -np.inf), ("upper", np.inf)):
        fields[name] = vector(blocks[name], np.full(n, absent))
    # A field that is left out is a constant of the executable, which then runs faster.
    for name, default in (("c0", 0), ("lower", 0), ("upper", np.inf)):
        if not fields[name].terms and (fields[name].constant == default).all():
            del fields[name]
    return fields


def _affine_map(
    constant: np.ndarray, entries: _Entries, target: np.ndarray, factor: np.ndarray
) -> AffineMap:
    weight, terms = entries.weight * factor, {}
    for key in np.unique(entries.parameter).tolist():
        own = entries.parameter == key
        if key == _CONSTANT:
            constant.reshape(-1)[target[own]] += weight[own]
        else:
            terms[key] = Terms(target[own], entries.entry[own], weight[own])
    return AffineMap(constant, terms)


def _in_rows(entries: _Entries, rows: np.ndarray) -> tuple[_Entries, np.ndarray]:
    """The entries of these rows, and for each the position of its row among them."""
    own, order = entries.where(np.isin(entries.row, rows)), np.argsort(rows)
    return own, order[np.searchsorted(rows, own.row, sorter=order)]


def _variable(entries: _Entries, rows: np.ndarray) -> AffineMap:
    own, target = _in_rows(entries, rows.ravel())
    return AffineMap(np.zeros(rows.shape), {"x": Terms(target, own.column, own.weight)})


def _dual(blocks: dict[str, _Block], rows: np.ndarray, maximize: bool) -> AffineMap:
    """CVXPY's dual is the gain from raising `b` in an inequality, and the loss in an equality."""
    terms = {}
    for name, block in blocks.items():
        _, target, index = np.intersect1d(rows.ravel(), block.rows, return_indices=True)
        sign = (1 if maximize else -1) * (-1 if name == "b_eq" else 1)
        if target.size:
            terms[name] = Terms(target, block.places[index], sign * block.factors[index])
    return AffineMap(np.zeros(rows.shape), terms)
