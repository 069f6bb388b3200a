"""The plots of docs/comparison.md, drawn from the results of `comparison` and `dense`."""

import itertools
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, NullLocator, StrMethodFormatter

from benchmarks._machine import summary
from benchmarks._suites import Result
from benchmarks.comparison import LATER
from benchmarks.timing import Row, shape, tables
from flpjax._io.atomic import replacing

_OURS, _PEER, _FAULTY = "#0072b2", "#a0a0a0", "#d55e00"
_PLAIN = "{x:,.10g}"


class Total(NamedTuple):
    """A line of the plot of total time: a fixed cost, and a cost for each instance."""

    label: str
    fixed_seconds: float
    microseconds: float


def draw(results: dict[str, Result], folder: Path) -> list[Path]:
    """Writes each plot that the results allow, and returns the paths."""
    if "comparison" not in results:
        return []
    result = results["comparison"]
    contests, sizes, *_ = tables(result["rows"])
    sizes += [row for row in results.get("dense", {}).get("rows", []) if "Size" in row]
    figures = {
        "solvers": _solvers(contests),
        "batch": _batch(contests[0]["Workload"], _totals(contests)),
        "sizes": _sizes(sizes),
    }
    folder.mkdir(parents=True, exist_ok=True)
    paths = []
    for name, figure in figures.items():
        figure.supxlabel(summary(result["hardware"]), x=0.99, ha="right", size=8, color="dimgray")
        paths.append(folder / f"comparison_{name}.png")
        with replacing(paths[-1]) as stream:
            figure.savefig(stream, format="png", dpi=90)
    return paths


def _solvers(rows: list[Row]) -> Figure:
    rows = [row for row in rows if row["Solver"] != LATER]  # it differs only in compiling
    groups = _grouped(rows, lambda row: row["Workload"])
    figure = Figure((8, 0.9 + 0.21 * len(rows) + 0.35 * len(groups)), layout="constrained")
    heights = [len(group) for group in groups.values()]
    panels = figure.subplots(len(groups), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    times = [row["µs"] for row in rows if _is_number(row["µs"])] or [1]
    left = min(times) / 2
    for axes, (workload, group) in zip(panels, groups.items(), strict=True):
        group.sort(key=lambda row: row["µs"] if _is_number(row["µs"]) else np.inf)
        for place, row in enumerate(group):
            _bar(axes, place, row, left)
        axes.set_yticks(range(len(group)), [row["Solver"] for row in group], size=9)
        axes.set(xscale="log", xlim=(left, 30 * max(times)), ylim=(len(group) - 0.4, -0.6))
        axes.set_title(workload, loc="left", size=10, weight="bold")
        _tidy(axes)
    panels[-1].set_xlabel("µs an instance, after compiling (less is better)")
    return figure


def _bar(axes: Axes, place: int, row: Row, left: float) -> None:
    time, remarks = row["µs"], [row["Failed"].partition(":")[0]]
    if _is_number(time):
        remarks = [] if row["Failed"].startswith("0 ") else [f"failed {row['Failed']}"]
        colour = _OURS if row["Solver"].startswith("flpjax") else _FAULTY if remarks else _PEER
        axes.barh(place, time, color=colour)
        remarks.insert(0, f"{time:,.0f}" if time >= 100 else f"{time:.3g}")
    where = (time if _is_number(time) else left, place)
    axes.annotate(
        "; ".join(remarks), where, (4, 0), textcoords="offset points", va="center", size=8
    )


def _totals(rows: list[Row]) -> list[Total]:
    """A line for each solver that ran the first workload in float64."""
    return [
        Total(row["Solver"], row["Compile, s"] if _is_number(row["Compile, s"]) else 0, row["µs"])
        for row in rows
        if row["Workload"] == rows[0]["Workload"] and "," not in row["Solver"]
        if _is_number(row["µs"])
    ]


def _batch(workload: str, lines: list[Total]) -> Figure:
    """Lines whose label starts with flpjax share its colour, and differ by their dashes."""
    figure = Figure((8, 4.2), layout="constrained")
    axes, counts = figure.subplots(), np.logspace(0, 7, 100)
    colours = itertools.cycle(
        ["k", "#e69f00", "#56b4e9", "#cc79a7", _FAULTY, "#009e73", "#8c564b", _PEER]
    )
    dashes = itertools.cycle(["-", "--", ":"])
    for line in lines:
        if line.label.startswith("flpjax"):
            style = dict(color=_OURS, linewidth=3, linestyle=next(dashes))
        else:
            style = dict(color=next(colours), linewidth=1.3)
        total = line.fixed_seconds + counts * line.microseconds / 1e6
        axes.plot(counts, total, label=line.label, **style)
    axes.set(xscale="log", yscale="log", xlim=(1, 1e7), ylim=(1e-2, 1e3))
    axes.set(xlabel="Instances", ylabel="Seconds, with compiling")
    axes.set_title(f"{workload}: compile time + instances × time for each", loc="left", size=10)
    _tidy(axes, legend=True)
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    return figure


def _sizes(rows: list[Row]) -> Figure:
    figure = Figure((8, 4.2), layout="constrained")
    axes, ticks = figure.subplots(), {}
    rows = sorted(rows, key=lambda row: (row["Workload"], shape(row)))
    for workload, group in _grouped(rows, lambda row: row["Workload"]).items():
        if len(group) > 1:
            heights = [shape(row)[0] for row in group]
            median, low, high = np.array([list(row["Times faster"].values()) for row in group]).T
            axes.errorbar(heights, median, [median - low, high - median], fmt="o-", label=workload)
            ticks |= {height: row["Size"] for height, row in zip(heights, group, strict=True)}
    axes.axhline(1, color="k", linewidth=1, label="as fast as the peer")
    axes.set(xscale="log", yscale="log", xlabel="Rows × variables")
    axes.set_ylabel("Times faster than the fastest peer,\nafter compiling")
    _tidy(axes, legend=True)
    axes.set_xticks(list(ticks), list(ticks.values()), rotation=35, ha="right")
    return figure


def _tidy(axes: Axes, legend: bool = False) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.xaxis.set_major_formatter(StrMethodFormatter(_PLAIN))
    axes.xaxis.set_minor_locator(NullLocator())
    if legend:
        axes.yaxis.set_major_formatter(StrMethodFormatter(_PLAIN))
        axes.grid(color="0.92")
    if legend and axes.lines:
        axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))


def _grouped(rows: list[Row], key: Callable[[Row], str]) -> dict[str, list[Row]]:
    return {name: list(group) for name, group in itertools.groupby(rows, key)}


def _is_number(cell: object) -> bool:
    return isinstance(cell, int | float)
