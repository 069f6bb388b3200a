"""The second stage: with the score fixed, the peers that leave the largest sum of slacks."""

import numpy as np

from flpjax._status import Status
from flpjax.dea._envelopment import TOLERANCE, Answers, Programs, list_length, solve_programs
from flpjax.dea._technology import NOBODY, Technology


def maximise_slacks(
    technology: Technology, answers: Answers, pool: np.ndarray, without_self: bool
) -> np.ndarray:
    """Moves the peers in `answers`, which has a row for each unit, and returns the slacks."""
    columns = technology.columns[0]
    solved = answers.status == Status.OPTIMAL
    answers.peers[~solved], answers.weights[~solved] = NOBODY, 0
    reached = columns[:-1] * np.where(technology.scaled, answers.scores[:, None], 1)
    reached[~solved] = 0

    # A measure with a positive weight has no slack in any optimum, so most units are done.
    shares = np.abs(answers.prices * reached)[:, :-1]
    units = np.flatnonzero(solved & (shares.min(1) <= 100 * TOLERANCE * shares.sum(1)))
    if units.size:
        # Rounding in the score must not cut off the peers that gave it.
        rhs = np.maximum(reached[units], _mix(columns, answers)[units])
        rhs[:, -1] = reached[units, -1]
        programs = Programs(
            table=np.zeros_like(units),
            unit=units,
            radial=np.zeros_like(rhs),
            rhs=rhs,
            score_cost=0.0,
            costs=technology.columns[..., :-1].sum(-1),
            without_self=without_self,
        )
        lists = _first_lists(technology, answers, units, pool[0], without_self)
        second = solve_programs(technology, programs, lists, pool)
        moved = second.status == Status.OPTIMAL
        answers.peers[units[moved]] = second.peers[moved]
        answers.weights[units[moved]] = second.weights[moved]
        answers.status[units[~moved]] = Status.INACCURATE

    _drop_idle_peers(columns, answers)
    slacks = (reached - _mix(columns, answers))[:, :-1]
    slacks[slacks <= 10 * TOLERANCE * np.abs(reached[:, :-1])] = 0
    slacks[~solved] = np.nan
    return slacks


def _mix(columns: np.ndarray, answers: Answers) -> np.ndarray:
    """The column that each unit's peers make together."""
    return (answers.weights[:, None, :] @ columns.take(answers.peers, 0))[:, 0]


def _first_lists(
    technology: Technology,
    answers: Answers,
    units: np.ndarray,
    pool: np.ndarray,
    without_self: bool,
) -> np.ndarray:
    """Each unit's peers so far and itself, then the most used of the other peers."""
    own, peers = units[:, None], answers.peers[units]
    kept = peers if without_self else np.hstack([peers, own])
    uses = np.bincount(answers.peers[answers.peers != NOBODY], minlength=pool.size) + pool
    room = list_length(technology.measures) - kept.shape[1]
    popular = np.argsort(-uses * pool, kind="stable")[:room]
    popular = np.pad(popular, (0, room - popular.size), constant_values=NOBODY)
    lists = np.hstack([kept, np.where(popular == own, NOBODY, popular)])
    lists.sort(axis=1)
    lists[:, 1:][lists[:, 1:] == lists[:, :-1]] = NOBODY
    return lists


def _drop_idle_peers(columns: np.ndarray, answers: Answers) -> None:
    """A basic column whose λ is zero or rounding dust is no peer."""
    parts = answers.weights[:, :, None] * np.abs(columns).take(answers.peers, 0)
    idle = (parts <= TOLERANCE * parts.sum(1, keepdims=True)).all(2)
    answers.peers[idle], answers.weights[idle] = NOBODY, 0
