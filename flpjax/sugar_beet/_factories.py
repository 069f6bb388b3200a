"""Each factory's load, cost and loss of sugar, as functions of the day on which it finishes.

A factory processes `R(t)` a day until it finishes on day `T`. From mass digging (day 0 here) to the
end of the harvest (day `h`) it takes in `N` a day, and its stock obeys `z' = N − R − ε·z`. With

    W(t) = ∫₀ᵗ e^(εs) ds,    P(t) = ∫₀ᵗ e^(εs) R(s) ds,    G(t) = ∫₀ᵗ e^(−εs) b(s) ds,

the stock is `z(t) = e^(−εt)·(N·W(min(t, h)) − P(t))`, and `z(T) = 0` gives `N = P(T) / W(h)`.
By parts, the sugar lost in storage is `∫ b·z dt = ∫₀ᵀ (G − Ḡ) dP`, with `Ḡ = ∫₀ʰ G dW / W(h)`.

Departures from the text of Chernov and Lange:

- Their (39) and (44) lack the factor `h / W(h)` on the beet processed after the harvest.
- They drop the term in `Ḡ` as a constant. It is one only if all factories share `b` and `ε`.
- They take the stock to be never negative. That needs `N ≥ P(t) / W(t)` all through the harvest,
  which raises the least load of a factory whose capacity falls.
- Their list of symbols has the running cost per day, and (31) has it per unit of beet, as here.
- Their ψᵢ subtracts the loss in storage from the loss in processing. The two add, as in (40).
"""

from typing import NamedTuple

import numpy as np

from flpjax.sugar_beet._scenarios import RATES, Scenarios

# Steps of the midpoint rule: before mass digging, during it, and after the harvest.
_EARLY, _DIGGING, STEPS = 256, 1024, 2048


class Factories(NamedTuple):
    """Arrays lead with (scenarios or 1, factories). A curve is linear between its points."""

    finish: np.ndarray  # (..., STEPS + 1) days, from the end of the harvest to the latest finish
    load: np.ndarray  # (..., STEPS + 1) the beet delivered, for each finishing day
    cost: np.ndarray  # (..., STEPS + 1) of processing, less the sales of molasses and pulp
    loss: np.ndarray  # (..., STEPS + 1) of sugar
    intake: np.ndarray  # (..., STEPS + 1) N
    first: np.ndarray  # the first point with no negative stock; STEPS + 1 if there is none
    used: np.ndarray  # (..., _DIGGING + STEPS + 1) P, from mass digging on
    weight: np.ndarray  # (..., _DIGGING + 1) W

    @property
    def least_load(self) -> np.ndarray:
        return along(self.load, np.minimum(self.first, STEPS)[..., None])[..., 0]

    def position(self, load: np.ndarray) -> np.ndarray:
        """The first place on the curves, as a fractional index, with this load."""
        above = np.clip((self.load < load[..., None]).sum(-1, keepdims=True), 1, STEPS)
        low, high = along(self.load, above - 1), along(self.load, above)
        share = np.divide(
            load[..., None] - low, high - low, np.zeros(above.shape), where=high > low
        )
        return above - 1 + np.clip(share, 0, 1)

    def stock(self, scenarios: Scenarios, intake: np.ndarray, days: np.ndarray) -> np.ndarray:
        """Each factory's stock on `days`, given its daily intake."""
        _, digging, end, latest = _dates(scenarios)
        during = _DIGGING * np.clip((days - digging) / (end - digging), 0, 1)
        after = STEPS * np.clip((days - end) / np.where(latest > end, latest - end, 1), 0, 1)
        left = intake[..., None] * between(self.weight, during) - between(self.used, during + after)
        age = np.maximum(days - digging, 0)
        return np.maximum(left, 0) * np.exp(-scenarios["decay"][..., None] * age)


def model_factories(scenarios: Scenarios) -> tuple[Factories, np.ndarray]:
    """The curves, and each scenario's fault, if it has one. Its curves then mean nothing."""
    start, digging, end, latest = np.broadcast_arrays(*_dates(scenarios))
    phases = (start, digging, _EARLY), (digging, end, _DIGGING), (end, latest, STEPS)
    edges = [a + (b - a) * np.arange(steps) / steps for a, b, steps in phases]
    days = np.concatenate([*edges, latest], -1)
    length, middle = np.diff(days), (days[..., 1:] + days[..., :-1]) / 2
    rates = {name: scenarios.rate(name, np.nan_to_num(middle)) for name in RATES}

    pulp_price = (scenarios["pulp_share"] * scenarios["pulp_price"])[:, None, None]
    sales = scenarios["molasses_price"][:, None, None] * rates["molasses_yield"]
    sales = sales + pulp_price * rates["pulp_yield"]
    processed = rates["capacity"] * length
    growth = np.exp(scenarios["decay"][..., None] * (middle - digging))
    d_weight = (growth * length)[..., _EARLY : _EARLY + _DIGGING]
    d_used = (growth * processed)[..., _EARLY:]
    weight, used = _summed(d_weight), _summed(d_used)
    intake = used[..., _DIGGING:] / weight[..., -1:]

    exposure = _summed((rates["storage_loss"] * length / growth)[..., _EARLY:])
    exposure = (exposure[..., 1:] + exposure[..., :-1]) / 2
    mean = (exposure[..., :_DIGGING] * d_weight).sum(-1, keepdims=True) / weight[..., -1:]
    stored = _summed((exposure - mean) * d_used)[..., _DIGGING:]

    least_intake = (used[..., 1 : _DIGGING + 1] / weight[..., 1:]).max(-1, keepdims=True)
    late = np.s_[..., _EARLY + _DIGGING :]
    factories = Factories(
        finish=days[late],
        load=processed[..., :_EARLY].sum(-1, keepdims=True) + (end - digging) * intake,
        cost=_summed((rates["running_cost"] - sales) * processed)[late],
        loss=_summed(rates["processing_loss"] * processed)[late] + stored,
        intake=intake,
        first=(intake < least_intake * (1 - 1e-12)).sum(-1),
        used=used,
        weight=weight,
    )
    return factories, scenarios.faults(rates)


def along(curve: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """Each factory's curve at its own indices."""
    return np.take_along_axis(curve, indices, -1)


def between(curve: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Each factory's curve at its own fractional indices."""
    below = np.clip(np.nan_to_num(positions).astype(int), 0, curve.shape[-1] - 2)
    low = along(curve, below)
    return low + (positions - below) * (along(curve, below + 1) - low)


def _dates(scenarios: Scenarios) -> tuple[np.ndarray, ...]:
    shared = (scenarios[name][:, None, None] for name in ("start", "mass_digging", "harvest_end"))
    return *shared, scenarios["latest_finish"][..., None]


def _summed(steps: np.ndarray) -> np.ndarray:
    return np.cumsum(np.pad(steps, ((0, 0), (0, 0), (1, 0))), -1)
