"""Tables of units, checked and laid out as the columns of the envelopment program."""

from typing import Literal, NamedTuple

import jax
import numpy as np
from numpy.typing import ArrayLike

Returns = Literal["constant", "variable"]
Orientation = Literal["input", "output"]

NOBODY = -1  # indexes the empty column that ends each table


class Technology(NamedTuple):
    """Tables of the same units: one for a plain analysis, one for each round of a bootstrap."""

    columns: np.ndarray
    """`(tables, units + 1, measures + 1)`: a unit's inputs, its outputs negated, and 1 under
    variable returns. Less is better in every measure. An invalid unit's column is empty."""
    valid: np.ndarray  # (units,)
    inputs: int  # how many of the measures are inputs
    returns: Returns
    orientation: Orientation

    @classmethod
    def of(
        cls, inputs: ArrayLike, outputs: ArrayLike, returns: Returns, orientation: Orientation
    ) -> "Technology":
        if returns not in ("constant", "variable"):
            raise ValueError(f'returns: got {returns!r}, expected "constant" or "variable"')
        if orientation not in ("input", "output"):
            raise ValueError(f'orientation: got {orientation!r}, expected "input" or "output"')
        x, y = tables(inputs, outputs)
        valid = np.isfinite(x).all(1) & np.isfinite(y).all(1)
        # Under variable returns a shift of the side that is not scaled changes no score.
        if returns == "constant" or orientation == "input":
            valid &= (x >= 0).all(1) & (x > 0).any(1)
        if returns == "constant" or orientation == "output":
            valid &= (y >= 0).all(1)
        columns = np.zeros((1, len(x) + 1, x.shape[1] + y.shape[1] + 1))
        columns[0, :-1] = np.column_stack([x, -y, np.full(len(x), returns == "variable")])
        columns[0, :-1][~valid] = 0
        return cls(columns, valid, x.shape[1], returns, orientation)

    @property
    def measures(self) -> int:
        return self.columns.shape[-1] - 1

    @property
    def scaled(self) -> np.ndarray:
        """Which entries of a column the score multiplies."""
        index = np.arange(self.measures + 1)
        if self.orientation == "input":
            return index < self.inputs
        return (index >= self.inputs) & (index < self.measures)

    def distances(self, scores: np.ndarray) -> np.ndarray:
        """Scores as factors that are 1 on the frontier and larger behind it. Its own inverse."""
        with np.errstate(divide="ignore"):
            return 1 / scores if self.orientation == "input" else scores


def tables(inputs: ArrayLike, outputs: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Both as float64 arrays with a row for each unit."""
    x, y = _table("inputs", inputs), _table("outputs", outputs)
    if len(x) != len(y):
        raise ValueError(
            f"outputs: got shape {y.shape}, expected ({len(x)}, outputs): a row for each unit of "
            "inputs"
        )
    return x, y


def _table(name: str, values: ArrayLike) -> np.ndarray:
    expected = f"expected real numbers of shape (units, {name})"
    if isinstance(values, jax.core.Tracer):
        raise ValueError(f"{name}: got a traced array, {expected}. Call this outside jit and grad")
    try:
        array = np.ma.asanyarray(values)
        if np.iscomplexobj(array):
            raise TypeError("they are complex")
        table = np.ma.filled(array.astype(float), np.nan)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name}: got a {type(values).__name__} ({error}), {expected}") from None
    if table.ndim not in (1, 2) or table.size == 0:
        raise ValueError(f"{name}: got shape {table.shape}, {expected}, with at least one of each")
    return np.asarray(table).reshape(len(table), -1)
