"""Both stages of a model, from its programs to each unit's score, peers, slacks and targets."""

import warnings
from typing import Any

import numpy as np

from flpjax.dea._candidates import likely_peers
from flpjax.dea._envelopment import Answers, Programs
from flpjax.dea._results import INVALID_CAUSE
from flpjax.dea._scores import outside_scores, own_scores, spanning_pool
from flpjax.dea._slacks import maximise_slacks
from flpjax.dea._tables import Sample
from flpjax.dea._technology import NOBODY, Technology


def project(
    own: Technology,
    programs: Programs,
    sample: Sample,
    frontier: Technology | None,
    reference: Sample | None,
    without_self: bool = False,
) -> dict[str, Any]:
    """The fields of a result. A unit of `sample` that has no program is `INVALID_INPUT`."""
    technology, units = frontier or own, programs.unit
    likely = likely_peers(technology)
    if reference is not None:
        _check_reference(technology, reference)
        programs = programs._replace(unit=np.full_like(units, NOBODY))
        pool = spanning_pool(technology, likely, units.size)
        found = outside_scores(technology, programs, likely, pool)
    else:
        found, pool = own_scores(technology, programs, likely)
    if without_self:  # only frontier units are their own peers, so only they are solved again
        rows, programs = np.flatnonzero(pool[0, units]), programs._replace(without_self=True)
        pool = technology.valid  # without a unit, those behind it may become peers
        found.put(rows, outside_scores(technology, programs.take(rows), likely, pool))
    slacks, targets = np.full((2, own.valid.size, own.measures), np.nan)
    slacks[units], targets[units] = maximise_slacks(
        technology, programs, found, pool, likely.shape[1]
    )
    answers = Answers.invalid(own.valid.size, own.measures + 1)
    answers.put(units, found)

    if reference is None and not without_self:
        # Several mixes may equal an efficient unit. Report the unit itself as its only peer.
        rows = np.flatnonzero((answers.scores == 1) & ~slacks.any(1))
        answers.peers[rows], answers.weights[rows] = NOBODY, 0
        answers.peers[rows, 0], answers.weights[rows, 0] = rows, 1
    summed = own.returns != "constant"
    order = np.argsort(-answers.weights, axis=1)[:, : own.measures + summed]
    prices = np.where(np.isfinite(answers.scores)[:, None], answers.prices, np.nan) + 0.0
    targets = np.where(own.side("output")[:-1], -targets, targets) + 0.0
    fields = {
        "scores": answers.scores,
        "status": answers.status,
        "intercepts": 0.0 - prices[:, -1] * summed,
        "peers": np.take_along_axis(answers.peers, order, 1),
        "peer_weights": np.take_along_axis(answers.weights, order, 1),
        "returns": own.returns,
        "_labels": sample.labels._replace(peers=(reference or sample).inputs.rows),
    }
    for name, table in (("weights", prices[:, :-1]), ("slacks", slacks), ("targets", targets)):
        parts = np.split(table, [own.inputs, own.inputs + own.outputs], axis=1)
        for side, part in zip(("input", "output", "bad_output"), parts, strict=True):
            fields[f"{side}_{name}"] = part
    return fields


def _check_reference(technology: Technology, reference: Sample) -> None:
    """Reports the reference's unusable units, since they have no status to show it."""
    unusable = np.flatnonzero(~technology.valid[0])
    if not unusable.size:
        return
    first = reference.inputs.row_labels[unusable.item(0)]
    if unusable.size == technology.valid.size:
        raise ValueError(f"reference: no unit is usable, not even {first!r}. {INVALID_CAUSE}")
    message = f"{unusable.size:,} of its units left out, the first {first!r}. {INVALID_CAUSE}"
    warnings.warn(f"reference: {message}", stacklevel=4)
