"""A batch at a glance."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from flpjax._core.solution import Solution
from flpjax._status import Status
from flpjax.plot import _canvas
from flpjax.plot._canvas import BLUE, GREEN, GREY, ORANGE, floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BINS = 40


def summary(solution: Solution, *, ax: Axes | None = None) -> Figure:
    """Draws the count of each status, and histograms of the optimal values and of the steps.

    Args:
        solution: The answers for a batch of any shape.
        ax: Axes whose area the three panels take; by default they fill a new figure.
    """
    if not isinstance(solution, Solution):
        raise ValueError(f"solution: got a {type(solution).__name__}, expected a Solution")
    if ax is None:
        figure = _canvas.new_figure((9.6, 3.0))
        panels = list(figure.subplots(1, 3))
    else:
        figure, _ = _canvas.canvas(ax, (0, 0))
        ax.set_axis_off()
        panels = [ax.inset_axes((left, 0, 0.27, 1)) for left in (0, 0.365, 0.73)]
    codes = np.asarray(solution.status).ravel()
    _draw_statuses(panels[0], codes)
    _draw_values(panels[1], floats(solution.value).ravel()[codes == Status.OPTIMAL])
    _draw_steps(panels[2], np.asarray(solution.iterations).ravel())
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
    return figure


def _draw_statuses(ax: Axes, codes: np.ndarray) -> None:
    present, counts = np.unique(codes, return_counts=True)
    colors = [GREEN if code == Status.OPTIMAL else ORANGE for code in present]
    bars = ax.barh(range(present.size), counts, color=colors)
    ax.bar_label(bars, [f"{count:,}" for count in counts], padding=3, fontsize="small")
    ax.set_yticks(range(present.size), [Status(code).name for code in present], fontsize="small")
    ax.set(
        xticks=[], xlim=(0, 1.3 * counts.max(initial=1)), ylim=(max(present.size, 4) - 0.4, -0.6)
    )
    ax.spines["bottom"].set_visible(False)
    ax.set_title(f"{codes.size:,} instance{'s' * (codes.size != 1)}")


def _draw_values(ax: Axes, values: np.ndarray) -> None:
    ax.set_title("Optimal values")
    if not values.size:
        ax.text(0.5, 0.5, "none", ha="center", color=GREY, transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
        return
    low, high = values.min(), values.max()
    if high - low <= 1e-9 * max(abs(low), abs(high)):  # equal but for rounding
        low, high = low - 0.05 * (abs(low) or 1), high + 0.05 * (abs(high) or 1)
    spread = low > 0 and high > 1e3 * low
    ax.set_xscale("log" if spread else "linear")
    edges = np.geomspace(low, high, _BINS + 2) if spread else np.linspace(low, high, _BINS + 2)
    ax.stairs(np.histogram(values, edges)[0], edges, fill=True, color=BLUE)
    ax.locator_params("y", integer=True)


def _draw_steps(ax: Axes, steps: np.ndarray) -> None:
    ax.set_title("Steps")
    if steps.size:
        width = 1 + int(np.ptp(steps)) // _BINS  # whole numbers, so that no bin holds more of them
        edges = np.arange(steps.min(), steps.max() + width + 1, width) - 0.5
        ax.stairs(np.histogram(steps, edges)[0], edges, fill=True, color=GREY)
        ax.locator_params(integer=True, min_n_ticks=1)
