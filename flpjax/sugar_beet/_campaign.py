"""What a planner knows about a campaign."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

OfTime = Callable[[np.ndarray], ArrayLike]
Rate = ArrayLike | OfTime | Sequence[float | OfTime]


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Campaign:
    """The farms, factories, dates and prices of one campaign, or of a batch of scenarios.

    There are `m` factories and `n` farms. Leading axes of any array are scenarios, and broadcast.
    One number may stand for every factory or farm. Any units of weight and money will do.

    A *rate* is an array `(m,)`, a function of time, or a list with a number or a function for each
    factory. A function gets a NumPy array of days and works entry by entry. If it serves all
    factories, they are the last axis of that array.
    """

    harvest: ArrayLike
    """The beet that each farm delivers, `(n,)`."""
    haulage: ArrayLike
    """The cost of taking a unit of beet to each factory from each farm, `(m, n)`; `inf` bars it."""
    sugar_content: ArrayLike
    """The sugar in a unit of each farm's beet when it is dug, `(n,)`."""
    start: ArrayLike
    """The day on which the factories start. At first, beet is dug only as fast as they use it."""
    mass_digging: ArrayLike
    """The day from which each factory takes in beet at a constant rate, and stores the excess."""
    harvest_end: ArrayLike
    """The day on which deliveries end."""
    latest_finish: ArrayLike
    """The day by which each factory must have used up its stock, `(m,)`."""
    capacity: Rate
    """The beet that each factory processes in a day: a rate."""
    running_cost: Rate = 0.0
    """The cost of processing a unit of beet: a rate."""
    molasses_yield: Rate = 0.0
    """The molasses from a unit of processed beet: a rate."""
    pulp_yield: Rate = 0.0
    """The pulp from a unit of processed beet: a rate."""
    storage_loss: Rate = 0.0
    """The sugar lost in a day for a unit of stored beet, that in decayed beet included: a rate."""
    processing_loss: Rate = 0.0
    """The sugar lost in processing a unit of beet: a rate."""
    decay: ArrayLike = 0.0
    """ε, the share of each factory's stock that dries out or rots in a day, `(m,)`."""
    beet_price: ArrayLike = 0.0
    """What each farm is paid for a unit of beet, `(n,)`."""
    molasses_price: ArrayLike = 0.0
    """What a unit of molasses sells for."""
    pulp_price: ArrayLike = 0.0
    """What a unit of pulp sells for."""
    pulp_share: ArrayLike = 0.3
    """The share of the pulp that the factories keep and sell."""

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed."""
        return dataclasses.replace(self, **changes)
