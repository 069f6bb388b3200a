"""What the results of all models share: their summaries and their frames."""

import copy
import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from flpjax._status import Status
from flpjax._util.extras import require
from flpjax.dea._tables import Labels
from flpjax.dea._technology import Returns

INVALID_CAUSE = "It has a missing value (NaN), an infinity, a negative value or no input."
_CAUSES = {
    Status.INVALID_INPUT: INVALID_CAUSE,
    Status.INFEASIBLE: "No mix of the units compared can match it, at any score.",
    Status.UNBOUNDED: "It has no output to expand, or its direction is zero.",
}


def cause(status: int) -> str:
    """Why a unit has this status."""
    return _CAUSES.get(Status(status)) or Status(status).message


class Scored:
    """The methods of a result that gives each unit a score, peers and a target."""

    scores: np.ndarray
    status: np.ndarray
    peers: np.ndarray
    peer_weights: np.ndarray
    _labels: Labels | None

    def to_frame(self) -> Any:
        """A pandas frame with a row for each unit, under the unit's label.

        The columns are `score`, `status` (its name), `efficient`, `peers` (a tuple of labels) and
        `peer_weights`, then such as `target staff`, `slack staff` and `weight staff`.
        """
        peers, weights = self._named_peers()
        columns = {"score": self.scores, "status": self.status}
        columns |= {"efficient": self.efficient}  # type: ignore[attr-defined]
        columns |= {"peers": peers, "peer_weights": weights}  # type: ignore[dict-item]
        for kind in ("targets", "slacks", "weights"):
            columns |= {f"{kind[:-1]} {name}": own for name, own in self._by_measure(kind).items()}
        return data_frame(columns, self._labels and self._labels.units)

    def _named_peers(self) -> tuple[list[tuple], list[tuple]]:
        """Each unit's peers and their shares, without the padding."""
        labels = self._labels and self._labels.peers
        names = range(self.peers.max() + 1) if labels is None else list(labels)
        counts = (self.peers >= 0).sum(1).tolist()
        rows = list(zip(self.peers.tolist(), self.peer_weights.tolist(), counts, strict=True))
        return (
            [tuple(names[peer] for peer in peers[:count]) for peers, _, count in rows],
            [tuple(weights[:count]) for _, weights, count in rows],
        )

    def _by_measure(self, kind: str) -> dict[str, np.ndarray]:
        """The targets, slacks or weights, as a column under each measure's name."""
        sides = [
            side for side in ("input", "output", "bad_output") if hasattr(self, f"{side}_{kind}")
        ]
        tables = [getattr(self, f"{side}_{kind}") for side in sides]
        names: list[str] = []
        plain: list[str] = []
        given = self._labels.measures if self._labels else (None,) * 3
        for side, table, labels in zip(sides, tables, given, strict=False):
            numbered = [f"{side.replace('_', ' ')} {k}" for k in range(table.shape[1])]
            plain += numbered
            names += numbered if labels is None else map(str, labels)
        return dict(
            zip(names if len(set(names)) == len(names) else plain, np.hstack(tables).T, strict=True)
        )

    def __repr__(self) -> str:
        efficient, model = self.efficient.sum(), self._model  # type: ignore[attr-defined]
        title = f"{type(self).__name__}: {self.scores.size:,} units, {efficient:,} efficient"
        labels = self._labels and self._labels.units
        units = range(self.scores.size) if labels is None else list(labels)
        return summary(f"{title} ({model})", self.status, self.scores, units)


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Projection(Scored):
    """The result of `directional` or `slacks_based`. Each array has a row for each unit."""

    scores: np.ndarray
    """The directional distance, 0 on the frontier; or the slacks-based measure, 1 there."""
    status: np.ndarray
    """Integer codes of `flpjax.Status`. A unit without a score has NaN in its rows."""
    efficient: np.ndarray
    """Whether the unit is on the frontier with no slack, or beyond a reference's frontier."""
    input_weights: np.ndarray
    """`v`, with `u·y + w ≤ v·x + q·b` for every unit compared, and equality at the target."""
    output_weights: np.ndarray
    """`u`."""
    bad_output_weights: np.ndarray
    """`q`, the shadow prices of the bad outputs. Weak disposal allows them either sign."""
    intercepts: np.ndarray
    """`w`, which is zero under constant returns."""
    peers: np.ndarray
    """The units whose mix is the target, `(units, k)`: heaviest first, padded with -1. With a
    `reference`, they are its rows."""
    peer_weights: np.ndarray
    """Their shares λ in that mix, padded with 0."""
    input_slacks: np.ndarray
    """What each input could shed, beyond any step along the direction."""
    output_slacks: np.ndarray
    """What each output could gain."""
    bad_output_slacks: np.ndarray
    """What each bad output could shed. Zero under weak disposal."""
    input_targets: np.ndarray
    """The inputs of the unit's point on the frontier."""
    output_targets: np.ndarray
    """The outputs of that point."""
    bad_output_targets: np.ndarray
    """Its bad outputs."""
    returns: Returns
    """The returns to scale that were assumed."""
    _model: str
    _labels: Labels | None


def has_slack(fields: dict[str, Any]) -> np.ndarray:
    return np.hstack([table for name, table in fields.items() if name.endswith("_slacks")]).any(1)


def summary(
    title: str, status: np.ndarray, scores: np.ndarray, units: Sequence[Any], what: str = "scores"
) -> str:
    """The title, then a line for each status."""
    lines = [title]
    for code in np.unique(status):
        rows = np.flatnonzero(status == code)
        detail = (
            f"{what} from {scores[rows].min():.6g} to {scores[rows].max():.6g}"
            if code == Status.OPTIMAL
            else f"first unit {units[rows.item(0)]!r}. {cause(code)}"
        )
        lines.append(f"  {Status(code).name}: {rows.size:,}, {detail}")
    return "\n".join(lines)


def data_frame(columns: dict[str, Any], index: Any) -> Any:
    """The columns as a frame, with each status by its name."""
    names = [Status(code).name for code in columns["status"]]
    # A copy, so that a change to one frame's index reaches neither the result nor later frames.
    index = copy.deepcopy(index)
    return require("pandas", "pandas").DataFrame(columns | {"status": names}, index=index)
