"""Training models whose predictions feed the solver.

The exact `x` is piecewise constant in `c` and `d`, so its gradient by them is zero and training
through it stalls. These functions give gradients that a model can follow.
"""

from flpjax.learn._regret import regret, spo_plus
from flpjax.learn._smoothing import fenchel_young, perturbed

__all__ = ["fenchel_young", "perturbed", "regret", "spo_plus"]
