"""Limits that conflict only by rounding, such as the totals of a float32 transport model.

SciPy forgives such a conflict, since its tolerance is absolute. Ours is relative and tighter, so
the limits are moved until they agree.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from flpjax._core.fields import MAX_FIELD_ENTRIES
from flpjax._problems.program import Program
from flpjax._status import Status
from flpjax.compat._arrays import solve_plainly

_ROUNDING = 2 * float(np.finfo(np.float32).eps)  # as a share of the limit
_BLOCKS = {"b_ub": "A_ub", "b_eq": "A_eq"}


def mended_limits(
    arrays: Mapping[str, np.ndarray], given: Mapping[str, Any], solution: Any, tolerance: float
) -> dict[str, np.ndarray]:
    """`b_ub` and `b_eq` for the whole batch, or nothing if no failed instance can be mended."""
    status = np.asarray(solution.status)
    failed = (status == Status.INFEASIBLE) | (status == Status.INACCURATE)
    blocks = [name for name, matrix in _BLOCKS.items() if name in arrays and matrix in arrays]
    rows = sum(arrays[name].shape[-1] for name in blocks)
    if not failed.any() or not 0 < rows * (rows + arrays["c"].shape[-1]) <= MAX_FIELD_ENTRIES:
        return {}
    room = {name: _room(arrays[name], given[name], tolerance) for name in blocks}
    failed &= (status != Status.INFEASIBLE) | _is_narrow_conflict(arrays, room, solution.duals)
    if not failed.any():
        return {}

    def picked(array: Any, rank: int) -> np.ndarray:
        array = array.toarray() if hasattr(array, "toarray") else array
        own = array.shape[array.ndim - rank :]
        return array if array.ndim == rank else np.broadcast_to(array, status.shape + own)[failed]

    some = {name: picked(array, 1 + name.startswith("A")) for name, array in arrays.items()}
    found, x = _point_within(some, {name: picked(room[name], 1) for name in blocks})
    if not found.any():
        return {}
    limits = {}
    for name in blocks:
        old, reached = some[name], np.einsum("...ij,...j->...i", some[_BLOCKS[name]], x)
        moves = found[..., None] & (old != 0) & ((reached > old) | (name == "b_eq"))
        limits[name] = np.array(np.broadcast_to(arrays[name], (*status.shape, old.shape[-1])))
        limits[name][failed] = np.where(moves, reached, old)
    return limits


def _room(limits: np.ndarray, given: Any, tolerance: float) -> np.ndarray:
    """How far each limit may move. Only fractions given in float32 may go beyond SciPy's rule."""
    rounding = _ROUNDING * np.abs(np.nan_to_num(limits, posinf=0, neginf=0))
    is_single = getattr(given, "dtype", None) == np.float32
    was_rounded = is_single & (limits != np.floor(limits))
    return np.where(was_rounded, rounding, np.minimum(rounding, tolerance))


def _is_narrow_conflict(
    arrays: Mapping[str, np.ndarray], room: Mapping[str, np.ndarray], duals: Mapping[str, Any]
) -> np.ndarray:
    """Whether moving the limits could undo the proof of infeasibility. If not, no solve is due."""
    weights = {name: np.asarray(duals[name]) for name in (*room, "lower", "upper")}
    gap = sum(np.where(y == 0, 0, y * arrays[name]).sum(-1) for name, y in weights.items())
    reach = sum((np.abs(weights[name]) * room[name]).sum(-1) for name in room)
    return np.asarray((np.abs(gap) <= reach) & (reach > 0))


def _point_within(
    arrays: Mapping[str, np.ndarray], room: Mapping[str, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Whether there is a point that misses each limit by no more than its room, and the point."""

    def joined(parts: list[np.ndarray], rank: int = 1) -> np.ndarray:
        batch = np.broadcast_shapes(*(part.shape[:-rank] for part in parts))
        return np.concatenate([np.broadcast_to(p, batch + p.shape[-rank:]) for p in parts], -1)

    n, width = arrays["c"].shape[-1], joined(list(room.values()))
    fields: dict[str, Any] = {
        "lower": joined([arrays["lower"], -width]),
        "upper": joined([arrays["upper"], width]),
    }
    first = 0
    for name in room:  # each row gets a variable that takes up its miss
        rows = arrays[name].shape[-1]
        misses = np.eye(rows, width.shape[-1], first)
        fields |= {_BLOCKS[name]: joined([arrays[_BLOCKS[name]], misses], 2), name: arrays[name]}
        first += rows
    solution = solve_plainly(Program(np.zeros(n + first), **fields), literal=True)
    return np.asarray(solution.status) == Status.OPTIMAL, np.asarray(solution.x)[..., :n]
