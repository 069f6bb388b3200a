"""Several goods on one network, sharing the capacity of its arcs (Kim)."""

from numpy.typing import ArrayLike

from flpjax._problems.base import Names
from flpjax._problems.block_matrices import CommodityMatrix
from flpjax._problems.fields import Field
from flpjax._problems.linear import LinearProblem, ratio_fields
from flpjax._problems.matrices import IncidenceMatrix


class Multicommodity(LinearProblem):
    """A `Network` for each of `K` goods, whose flows on an arc sum to at most its `capacity`.

    Args:
        tail: The node that each arc leaves, `(E,)`, counted from 0.
        head: The node that it enters, `(E,)`.
        c: The numerator's cost of each good on each arc, `(K, E)`.
        d: The denominator's, `(K, E)`. Without it the problem is linear.
        supply: What each node sends out of each good, `(K, N)`; negative for a demand.
        capacity: The most that all goods together may put on each arc, `(E,)`.
        c0: The numerator's constant; 0 by default.
        d0: The denominator's constant; 0 by default, or 1 without `d`.
        lower: The least flow of each good, `(K, E)` or a scalar; 0 by default.
        upper: The most, `(K, E)` or a scalar; `inf` by default.
        maximize: Whether to maximise rather than minimise.
        names: Labels for output.
    """

    tail = Field("E", integer=True)
    head = Field("E", integer=True)
    c, d, c0, d0, lower, upper = ratio_fields("KE")
    supply = Field("KN")
    capacity = Field("E", scalar=True)

    _variable_axes = "KE"
    _matrix_fields = ("tail", "head")

    def __init__(
        self,
        tail: ArrayLike,
        head: ArrayLike,
        c: ArrayLike,
        d: ArrayLike | None = None,
        *,
        supply: ArrayLike,
        capacity: ArrayLike,
        c0: ArrayLike | None = None,
        d0: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        maximize: bool = False,
        names: Names | None = None,
    ) -> None:
        self._store(locals())

    def _row_kinds(self) -> dict[str, bool]:
        return {"supply": True, "capacity": False}

    def _matrix(self) -> CommodityMatrix:
        goods, nodes = self.supply.shape
        return CommodityMatrix(IncidenceMatrix(self.tail, self.head, nodes), goods)
