"""Timing, and the table that every benchmark prints."""

import os
import time
from collections.abc import Callable
from typing import Any

import jax

Row = dict[str, Any]

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    """The seconds that one call takes until its result is ready, and the result."""
    start = time.perf_counter()
    result = jax.block_until_ready(call())
    return time.perf_counter() - start, result


def best_time(call: Callable[[], Any], repeats: int = 5) -> tuple[float, Any]:
    """The least of several timings, after one call that compiles. Noise only ever adds time."""
    _, result = timed(call)
    return min(timed(call)[0] for _ in range(repeats)), result


def print_table(rows: list[Row]) -> None:
    """Prints Markdown, with a new table wherever the columns change."""
    columns: list[str] = []
    for row in rows:
        if list(row) != columns:
            columns = list(row)
            print("\n| " + " | ".join(columns) + " |\n|" + "---|" * len(columns))
        print("| " + " | ".join(_cell(value) for value in row.values()) + " |", flush=True)


def _cell(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"
