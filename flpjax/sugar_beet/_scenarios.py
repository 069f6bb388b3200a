"""A campaign's fields as checked arrays, with one axis for the scenarios."""

import dataclasses
import math
from typing import Any

import numpy as np

from flpjax.sugar_beet._campaign import Campaign

RATES = (
    "capacity",
    "running_cost",
    "molasses_yield",
    "pulp_yield",
    "storage_loss",
    "processing_loss",
)
_AXES = {
    "haulage": "mn",
    **dict.fromkeys(("harvest", "sugar_content", "beet_price"), "n"),
    **dict.fromkeys(("latest_finish", "decay", *RATES), "m"),
    **dict.fromkeys(("start", "mass_digging", "harvest_end"), ""),
    **dict.fromkeys(("molasses_price", "pulp_price", "pulp_share"), ""),
}
_SHARES = ("sugar_content", "pulp_share")
_NOT_NEGATIVE = ("harvest", "decay", *(rate for rate in RATES if rate != "running_cost"))


@dataclasses.dataclass(frozen=True)
class Scenarios:
    """Each array leads with an axis of length `count`, or 1 if all scenarios share it."""

    arrays: dict[str, np.ndarray]
    functions: dict[str, Any]  # the rates that depend on time
    count: int

    def __getitem__(self, name: str) -> np.ndarray:
        return self.arrays[name]

    def part(self, first: int, length: int) -> "Scenarios":
        arrays = {
            name: array if len(array) == 1 else array[first : first + length]
            for name, array in self.arrays.items()
        }
        return Scenarios(arrays, self.functions, min(length, self.count - first))

    def rate(self, name: str, days: np.ndarray) -> np.ndarray:
        """A rate on `days`, which are shaped (scenarios, factories, steps)."""
        if name in self.arrays:
            return self[name][..., None]
        function = self.functions[name]
        if callable(function):
            return _called(name, function, days.swapaxes(1, 2)).swapaxes(1, 2)
        return np.stack([_called(name, own, days[:, i]) for i, own in enumerate(function)], 1)

    def faults(self, rates: dict[str, np.ndarray]) -> np.ndarray:
        """For each scenario, what is wrong with its values, or the empty string."""
        faults = np.full(self.count, "", object)

        def note(wrong: np.ndarray, text: str) -> None:
            faults[wrong.any(tuple(range(1, wrong.ndim))) & (faults == "")] = text

        for name, values in (self.arrays | rates).items():
            barred = (values == np.inf) & (name == "haulage")
            note(~np.isfinite(values) & ~barred, f"{name} holds a NaN or an infinity.")
            if name in _NOT_NEGATIVE:
                note(values < 0, f"{name} is negative.")
            if name in _SHARES:
                note((values < 0) | (values > 1), f"{name} is not a share between 0 and 1.")
        in_order = (self["start"] <= self["mass_digging"]) & (
            self["mass_digging"] < self["harvest_end"]
        )
        in_order = in_order & (self["harvest_end"] <= self["latest_finish"].min(1))
        note(~in_order, "The dates are not start ≤ mass_digging < harvest_end ≤ latest_finish.")
        return faults


def read_scenarios(campaign: Any) -> tuple[Scenarios, tuple[int, ...]]:
    """The flattened scenarios, and their batch shape. A wrong shape raises."""
    if not isinstance(campaign, Campaign):
        raise ValueError(f"campaign: got a {type(campaign).__name__}, expected a Campaign")
    haulage = _numbers("haulage", campaign.haulage)
    if haulage.ndim < 2 or 0 in haulage.shape[-2:]:
        raise ValueError(f"haulage: got shape {haulage.shape}, expected (..., factories, farms)")
    sizes = dict(zip("mn", haulage.shape[-2:], strict=True))
    given = {name: getattr(campaign, name) for name in _AXES}
    functions = {name: given[name] for name in RATES if _depends_on_time(given[name])}
    for name, function in functions.items():
        if not callable(function) and len(function) != sizes["m"]:
            raise ValueError(
                f"{name}: got {len(function)} entries, expected one for each of the "
                f"{sizes['m']} factories"
            )

    arrays: dict[str, np.ndarray] = {}
    shape: tuple[int, ...] = ()
    for name in (name for name in given if name not in functions):
        array, own = _numbers(name, given[name]), tuple(sizes[axis] for axis in _AXES[name])
        try:
            array = np.broadcast_to(array, array.shape[: max(array.ndim - len(own), 0)] + own)
            shape = np.broadcast_shapes(shape, array.shape[: array.ndim - len(own)])
        except ValueError:
            expected = ", ".join(["...", *map(str, own)])
            raise ValueError(
                f"{name}: got shape {np.shape(given[name])}, expected ({expected}) to match "
                f"haulage, with scenario axes that broadcast with {shape}"
            ) from None
        arrays[name] = array
    flat = {name: _flattened(array, len(_AXES[name]), shape) for name, array in arrays.items()}
    return Scenarios(flat, functions, math.prod(shape)), shape


def _flattened(array: np.ndarray, rank: int, shape: tuple[int, ...]) -> np.ndarray:
    batch, own = array.shape[: array.ndim - rank], array.shape[array.ndim - rank :]
    if math.prod(batch) != 1:
        array = np.broadcast_to(array, shape + own)
    return array.reshape(-1, *own)


def _depends_on_time(rate: Any) -> bool:
    return callable(rate) or (isinstance(rate, list | tuple) and any(map(callable, rate)))


def _numbers(name: str, value: Any) -> np.ndarray:
    try:
        return np.asarray(value, np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{name}: got a {type(value).__name__}, expected an array of numbers ({error})"
        ) from None


def _called(name: str, function: Any, days: np.ndarray) -> np.ndarray:
    values = _numbers(name, function(days.copy()) if callable(function) else function)
    try:
        return np.broadcast_to(values, days.shape)
    except ValueError:
        raise ValueError(
            f"{name}: got values of shape {values.shape} for days of shape {days.shape}, "
            "expected one for each day"
        ) from None
