"""One solver on one case, in this process: `python -m benchmarks.peers._worker FOLDER`.

It adds a line to the log after each run, so that what precedes a hang or a crash is kept.
"""

import importlib
import json
import os
import pickle
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np

from benchmarks._processes import MISSING

STALLED = 4  # the exit code after a hang
STALL_SECONDS = 3  # that a run may take, beyond ten times the slowest before it
REPEATS = 5
LEAST = 4  # instances that even the slowest solver gets


def main(folder: Path) -> None:
    module, task, one_core, budget = pickle.loads((folder / "task").read_bytes())
    if one_core and hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    jax.config.update("jax_enable_x64", task.dtype == "float64")
    jax.config.update("jax_enable_compilation_cache", False)
    try:
        runs = importlib.import_module(module).runs
    except ModuleNotFoundError:
        sys.exit(MISSING)

    setup, slowest, spent, tried = None, 0.0, 0.0, 0
    with open(folder / "log", "w", buffering=1) as log:
        for call in runs(task):
            # A solver that compiles ahead of its first run says so, and that run can then stall.
            ahead = getattr(call, "compile_seconds", None)
            guarded = setup is not None or ahead is not None
            first, values = _guarded(call, slowest) if guarded else call()
            slowest, seconds = max(slowest, first), [first]
            while len(seconds) < 2 or (len(seconds) <= REPEATS and sum(seconds[1:]) < budget / 4):
                seconds.append(_guarded(call, slowest)[0])
            if setup is None:
                setup = first - min(seconds) + (ahead or 0)
            values = np.asarray(values, float).reshape(-1).tolist()
            print(json.dumps({"setup": setup, "seconds": min(seconds), "values": values}), file=log)
            spent += sum(seconds[1:]) + min(seconds)
            tried += len(values)
            if spent > budget and tried >= LEAST:
                break


def _guarded(call: Callable[[], Any], slowest: float) -> Any:
    watchdog = threading.Timer(STALL_SECONDS + 10 * slowest, os._exit, [STALLED])
    watchdog.start()
    try:
        return call()
    finally:
        watchdog.cancel()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
