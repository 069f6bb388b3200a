"""Sharing a sugar-beet harvest among factories at the least cost per unit of sugar.

The model is that of Chernov and Lange, "The transport problem of fractional programming" (1970),
section 5. Describe a `Campaign`, and `solve` it for a `Plan`.
"""

from flpjax.sugar_beet._campaign import Campaign
from flpjax.sugar_beet._plan import Plan, solve

__all__ = ["Campaign", "Plan", "solve"]
