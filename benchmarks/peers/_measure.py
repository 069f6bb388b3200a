"""Runs a solver in a process of its own, and collects its time and its answers."""

import json
import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np

from benchmarks._processes import ROOT, explain_exit
from benchmarks.peers import Peer, Task
from benchmarks.peers._worker import STALLED
from benchmarks.timing import CORES

TIME_LIMIT = 60  # seconds for a whole process
BUDGET = 0.5  # seconds of solving, after which no further run starts


class Measurement(NamedTuple):
    seconds: float  # for each instance, on the whole machine; NaN without answers
    setup: float  # what the first call took beyond a later one: mostly compiling
    values: np.ndarray  # of the first instances, as many as were tried
    note: str  # why the process ended early, if it did


def measure(peer: Peer, task: Task, time_limit: float = TIME_LIMIT) -> Measurement:
    """A peer on the CPU gets one core, and is credited with perfect scaling to all of them."""
    on_accelerator = peer.uses_jax and jax.default_backend() != "cpu"
    one_core = peer.module != "own" and not on_accelerator
    environment = dict(os.environ, XLA_PYTHON_CLIENT_PREALLOCATE="false")
    if one_core:
        environment |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "JAX_PLATFORMS": "cpu"}
    module = peer.module if "." in peer.module else f"{__package__}.{peer.module}"
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log")
        log.touch()
        Path(folder, "task").write_bytes(pickle.dumps((module, task, one_core, BUDGET)))
        note = _run_worker(folder, environment, time_limit)
        runs = [json.loads(line) for line in log.read_text().split("\n")[:-1]]
    if not runs:
        return Measurement(np.nan, np.nan, np.empty(0), note)
    values = np.concatenate([run["values"] for run in runs])
    seconds = sum(run["seconds"] for run in runs) / len(values) / (CORES if one_core else 1)
    return Measurement(seconds, runs[0]["setup"], values, note)


def _run_worker(folder: str, environment: dict[str, str], time_limit: float) -> str:
    try:
        child = subprocess.run(
            [sys.executable, "-m", f"{__package__}._worker", folder],
            cwd=ROOT,
            env=environment,
            timeout=time_limit,
            capture_output=True,
            check=False,
        )
    except subprocess.TimeoutExpired:
        return f"stopped after {time_limit:g} s"
    if child.returncode == STALLED:
        return "hung"
    return explain_exit(child.returncode, child.stderr.decode(errors="replace"))
