"""A transport plan as a shaded table."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from flpjax._core.problem import Problem
from flpjax._core.solution import Solution
from flpjax.plot import _canvas
from flpjax.plot._canvas import GREY, PLAIN, floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_NUMBERED = 16  # rows or columns; a larger table has no room for its loads
_MOST_TICKS = 24


def transport(problem: Problem, solution: Solution, *, ax: Axes | None = None) -> Figure:
    """Draws the load of each route, with sources as rows. Closed routes are crossed out.

    Args:
        problem: One `Transport` or `NonlinearTransport`.
        solution: Its solution.
        ax: The axes to draw on; by default those of a new figure.
    """
    table: Any = problem
    if not hasattr(problem, "demand"):
        raise ValueError(f"problem: got a {type(problem).__name__}, expected a Transport")
    _canvas.check_one(problem, (Problem,), solution)
    plan = floats(solution.x)
    m, n = plan.shape
    figure, ax = _canvas.canvas(ax, (min(3.4 + 0.6 * n, 11), min(2.2 + 0.42 * m, 9)))

    least, most = min(plan.min(), 0), plan.max() if plan.max() > 0 else 1
    image = ax.imshow(
        np.ma.masked_equal(plan, 0),
        cmap="Blues",
        vmin=least - 0.15 * (most - least),  # so that the smallest load differs from none
        vmax=most,
        aspect="auto",
        interpolation="nearest",
    )
    figure.colorbar(image, ax=ax, label="load").ax.set_ylim(least, most)
    if max(m, n) <= _MOST_NUMBERED:
        for row, column in np.argwhere(plan).tolist():
            color = "white" if plan[row, column] > (least + most) / 2 else "black"
            text = _canvas.number(plan[row, column])
            ax.text(column, row, text, color=color, ha="center", va="center", fontsize="small")
        ax.set_xticks(np.arange(n - 1) + 0.5, minor=True)
        ax.set_yticks(np.arange(m - 1) + 0.5, minor=True)
        ax.grid(which="minor", color="#dddddd", linewidth=0.6)
        ax.tick_params(which="minor", length=0)
    rows, columns = np.isinf(floats(getattr(problem, "c", 0 * plan))).nonzero()
    if rows.size:
        size = min(9, 120 / max(m, n))
        ax.plot(columns, rows, "x", color=GREY, markersize=size)

    slanted: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
    for axis, field, title, style in (
        (ax.yaxis, "supply", "source (supply)", {}),
        (ax.xaxis, "demand", "destination (demand)", slanted),
    ):
        amounts = floats(getattr(table, field))
        names = _canvas.labels(problem.names.get(field), amounts.size)
        shown = range(0, amounts.size, -(-amounts.size // _MOST_TICKS))
        ticks = [f"{names[i]} ({_canvas.number(amounts[i])})" for i in shown]
        axis.set_ticks(shown, ticks, fontsize="small", **style, **PLAIN)
        axis.set_label_text(title)
    ax.set_title(_canvas.verdict(solution), **PLAIN)
    return figure
