"""Places for the nodes of a graph, such that distances on the page follow those in the graph."""

import numpy as np

_LANDMARKS = 40
_MOST_REFINED = 400  # nodes; refining holds the distance between every pair
_REFINEMENTS = 150


def layout(tail: np.ndarray, head: np.ndarray, supply: np.ndarray) -> np.ndarray:
    """A point for each node, `(nodes, 2)`, turned so that supply flows from left to right."""
    nodes = supply.size
    if nodes < 3:
        points = np.column_stack([np.arange(nodes), np.zeros(nodes)])
    else:
        refined = nodes <= _MOST_REFINED
        sources = np.linspace(0, nodes - 1, nodes if refined else _LANDMARKS).round().astype(int)
        hops = _hops(tail, head, nodes, sources)
        points = _classical_scaling(hops)
        # Nodes with the same neighbours start on one spot, and need a nudge to part.
        points = points + np.random.default_rng(0).normal(scale=0.05, size=points.shape)
        if refined:
            points = _reduce_stress(points, hops)
    spots = (points - points.mean(0)) @ [1, 1j]
    drift = -np.nan_to_num(supply, posinf=0, neginf=0) @ spots
    spots *= np.exp(-1j * np.angle(drift))
    return np.column_stack([spots.real, spots.imag])


def _hops(tail: np.ndarray, head: np.ndarray, nodes: int, sources: np.ndarray) -> np.ndarray:
    """The fewest arcs, taken either way, from each source to each node: `(nodes, sources)`."""
    starts, ends = np.concatenate([tail, head]), np.concatenate([head, tail])
    hops = np.full((nodes, sources.size), np.inf)
    hops[sources, np.arange(sources.size)] = 0
    for level in range(nodes):
        arc, source = (hops == level)[starts].nonzero()
        if not arc.size:
            break
        hops[ends[arc], source] = np.minimum(hops[ends[arc], source], level + 1)
    connected = np.isfinite(hops)
    return np.where(connected, hops, hops[connected].max() / 2 + 1)  # parts stay close


def _classical_scaling(hops: np.ndarray) -> np.ndarray:
    squares = hops**2
    centred = squares - squares.mean(0) - squares.mean(1, keepdims=True) + squares.mean()
    vectors, values, _ = np.linalg.svd(centred, full_matrices=False)
    points = vectors[:, :2] * np.sqrt(values[:2])
    return points * hops.max() / (np.ptp(points) or 1)


def _reduce_stress(points: np.ndarray, hops: np.ndarray) -> np.ndarray:
    """Moves each node towards where the others, the near ones most, would have it."""
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    weights /= weights.sum(1, keepdims=True)
    spots = points @ [1, 1j]
    for _ in range(_REFINEMENTS):
        apart = spots[:, None] - spots
        wanted = spots + hops * apart / np.maximum(np.abs(apart), 1e-9)
        spots = 0.2 * spots + 0.8 * (weights * wanted).sum(1)
    return np.column_stack([spots.real, spots.imag])
