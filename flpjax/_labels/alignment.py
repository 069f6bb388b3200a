"""A constructor's arguments in one order along each axis, and the labels that result."""

import numbers
import sys
from collections.abc import Collection, Mapping
from typing import Any

import jax
import numpy as np

from flpjax._labels.labels import Axis, Labelled, align, is_default, listed, positions
from flpjax._labels.naming import names_of


class Inherited(dict[str, tuple[str, ...]]):
    """A `names` argument that also hands known labels to a constructor, as `replace` must.

    Attributes:
        labels: By the keys of `names`, and by negative numbers for the batch axes.
        binding: The keys whose labels may not change, because a kept field is in their order.
        kept: The fields that are aligned already.
    """

    def __init__(
        self,
        names: Any,
        labels: Mapping[Any, Any],
        binding: Collection[Axis],
        kept: Collection[str] = (),
    ) -> None:
        super().__init__({key: tuple(map(str, own)) for key, own in (names or {}).items()})
        self.labels, self.binding, self.kept = labels, binding, kept


def aligned_arguments(
    fields: Mapping[str, Any],
    keys: Mapping[str, str],
    arguments: Mapping[str, Any],
    known: Inherited,
) -> tuple[dict[str, Any], dict[Axis, Any]]:
    """The fields' values and their labels. `keys` has the key in `names` of each labelled axis."""
    values = {name: arguments.get(name) for name in fields}
    axes = {n: "".join(a if a in keys else "_" for a in f.axes) for n, f in fields.items()}
    axis_of: dict[Axis, Axis] = {key: axis for axis, key in keys.items()}
    earlier = {
        axis_of.get(key, key): Labelled("the problem", own) for key, own in known.labels.items()
    }
    fixed = {a: own for a, own in earlier.items() if keys.get(a, a) in known.binding}  # type: ignore[arg-type]
    aligned, found = align(values, axes, fixed)

    # If `names=` or the earlier problem has the same labels in another order, that order wins.
    preferred = {axis: own.labels for axis, own in earlier.items() if axis in keys}
    preferred |= {axis: known[key] for axis, key in keys.items() if key in known}  # type: ignore[misc]
    if "N" in found and counts_from_zero(found["N"]):
        preferred.setdefault("N", range(len(found["N"])))
    orders = {
        axis: Labelled("names", found[axis].take(order))
        for axis, wanted in preferred.items()
        if axis in found and axis not in fixed and not is_default(found[axis])
        if (order := positions(wanted, found[axis])) and order != sorted(order)
    }
    if orders:
        aligned, found = align(values, axes, fixed | orders)

    labels = {axis: own.labels for axis, own in earlier.items() if axis in keys} | found
    ends = {n: aligned[n] for n, f in fields.items() if f.integer and n not in known.kept}
    aligned |= node_numbers(ends, labels.get("N", known.get("supply")))
    return aligned, {keys.get(axis, axis): own for axis, own in labels.items()}  # type: ignore[arg-type]


def reconciled(
    names: dict[str, tuple[str, ...]], old: dict[Axis, Any], new: dict[Axis, Any], renamed: bool
) -> tuple[dict[str, tuple[str, ...]], dict[Axis, Any]]:
    """The names and the labels after `replace`. Where they disagree, the newer of the two stay."""
    if renamed:
        outdated = {key for key, own in names_of(old).items() if names.get(key) != own}
        return names, {key: own for key, own in old.items() if key not in outdated} | new
    outdated = {key for key, own in names_of(new).items() if names.get(key, own) != own}
    outdated |= {"sense"} if "b_ub" in outdated else set()  # the senses belong to the old rows
    return {key: own for key, own in names.items() if key not in outdated}, old | new


def counts_from_zero(labels: Any) -> bool:
    """Whether these are the numbers from 0 in some order. Nodes so labelled keep their numbers."""
    is_whole = all(isinstance(label, numbers.Integral) for label in labels)
    return is_whole and is_default(np.sort(labels))


def node_numbers(values: Mapping[str, Any], nodes: Any, owner: str = "supply") -> dict[str, Any]:
    """The positions of nodes that are given by their labels.

    Numbers are labels if they all are among `nodes`, unless they come as plain arrays.
    """
    entries = {name: own for name, value in values.items() if (own := _entries(value)) is not None}
    given = {name: [e for e in own.flat if not _is_missing(e)] for name, own in entries.items()}
    every = [entry for own in given.values() for entry in own]
    are_numbers = all(isinstance(entry, numbers.Real) for entry in every)
    if nodes is None or is_default(nodes):
        if not are_numbers:
            raise ValueError(
                f"{' and '.join(entries)}: got {listed(dict.fromkeys(every))}, expected numbers. "
                f"To use names, give {owner} as a pandas object with a label for every node"
            )
        return {}
    places = {label: place for place, label in enumerate(nodes)}
    unknown = {n: [e for e in own if e not in places] for n, own in given.items()}
    if are_numbers and any(unknown.values()):
        has_numbers = any(isinstance(label, numbers.Real) for label in places)
        if not has_numbers or all(0 <= entry < len(nodes) for entry in every):
            return {}
    for name, strangers in unknown.items():
        if strangers:
            raise ValueError(
                f"{name}: got {listed(dict.fromkeys(strangers))}, expected nodes among the labels "
                f"of {owner}: {listed(nodes)}"
            )
    if len(places) < len(nodes):
        twice = (label for place, label in enumerate(nodes) if places[label] != place)
        raise ValueError(f"{owner}: got {listed(twice)} more than once, expected each node once")
    number = np.frompyfunc(lambda entry: -1 if _is_missing(entry) else places[entry], 1, 1)
    return {name: np.asarray(number(own), np.int32) for name, own in entries.items()}


def _entries(value: Any) -> np.ndarray | None:
    """The nodes as objects, or None if they can only be positions."""
    if value is None or isinstance(value, jax.Array):
        return None
    if isinstance(value, np.ndarray) and value.dtype.kind not in "OUT":
        return None
    if any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(value)):
        return None
    entries = np.asarray(value, object)
    is_ragged = any(isinstance(entry, list) or getattr(entry, "ndim", 0) for entry in entries.flat)
    return None if is_ragged else entries


def _is_missing(entry: Any) -> bool:
    is_nan = isinstance(entry, float | np.floating) and bool(np.isnan(entry))
    return is_nan or entry is None or entry is getattr(sys.modules.get("pandas"), "NA", None)
