"""What a derivative adds to a solve, and a forward and backward pass against other layers."""

import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import jax
import numpy as np
from scipy.optimize import linprog

import flpjax as flp
from benchmarks import _layers, workloads
from benchmarks._processes import ROOT, explain_exit
from benchmarks.timing import Row, print_table, timed

TIME_LIMIT = 60  # seconds for each layer's process
CHECKED = 50  # instances
SIZES = ((5, 10), (16, 32))
BATCH = 1000
WORKLOADS = {
    "packing 5×10": lambda: flp.Program(**workloads.packing(10_000, 5, 10)),
    "packing 16×32": lambda: flp.Program(**workloads.packing(2000, 16, 32)),
    "transport 10×10": lambda: flp.Transport(**workloads.transport(2000, 10, 10)),
}


def run(quick: bool = False) -> list[Row]:
    rows = [overhead(name) for name in list(WORKLOADS)[: 1 if quick else None]]
    for m, n in SIZES[: 1 if quick else None]:
        rows += against_peers(m, n, list(_layers.LAYERS)[: 2 if quick else None])
    return rows


def overhead(name: str) -> Row:
    """Gradients by every float field, beside the jitted solve."""
    problem = WORKLOADS[name]()

    def gradient_of(part: Any) -> Any:
        loss = jax.value_and_grad(lambda problem: part(flp.solve(problem)).sum(), allow_int=True)
        return jax.jit(loss)

    # Asked for the value alone, the jitted solve skips its other outputs, as the gradients do.
    value_alone = jax.jit(lambda problem: flp.solve(problem).value)
    calls = value_alone, gradient_of(lambda s: s.value), gradient_of(lambda s: s.x**2)
    value, (_, by_value), _ = (call(problem) for call in calls)
    # The ratio is homogeneous of degree 1 in c, which checks the gradient of every instance.
    euler = (by_value.c * problem.c).reshape(value.size, -1).sum(1)
    np.testing.assert_allclose(euler, value, 1e-9, equal_nan=False)
    # In turns, so that a slow spell of the machine falls on all three.
    rounds = [[timed(lambda call=call: call(problem))[0] for call in calls] for _ in range(9)]
    solve, with_value, with_plan = np.min(rounds, axis=0)
    return {
        "Workload": name,
        "Jitted solve, µs": 1e6 * solve / value.size,
        "With the gradient of `value`": f"{with_value / solve:.2f}×",
        "With a reverse pass through `x`": f"{with_plan / solve:.2f}×",
    }


def against_peers(m: int, n: int, names: list[str]) -> list[Row]:
    """The first of `names` is the layer that the others are compared with."""
    x, by_b = _exact(m, n)
    results = {name: _measure(name, m, n) for name in names}
    ours = results[names[0]]
    if isinstance(ours, str) or _errors(ours["x"], x).max() > 1e-9:
        raise RuntimeError(f"{names[0]} gave no right answer at {m}×{n}")
    rows = []
    for name, result in results.items():
        cells: list[Any] = [result, "", "", ""]
        if not isinstance(result, str):
            errors = _errors(result["x"], x), _errors(result["by_b"], by_b)
            cells = [
                1e6 * float(result["seconds"]),
                f"{result['seconds'] / ours['seconds']:,.0f}×",
                *(f"{np.median(error):.0e}, {error.max():.0e}" for error in errors),
            ]
        columns = "µs", "Against flpjax", "Error in `x`", "Error in the gradient"
        rows.append({"Size": f"{m}×{n}", "Layer": name, **dict(zip(columns, cells, strict=True))})
    return rows


def _measure(name: str, m: int, n: int) -> dict[str, np.ndarray] | str:
    """The layer's time and answers, or why there are none."""
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "answers.npz")
        arguments = map(str, (name, m, n, BATCH, output))
        try:
            child = subprocess.run(
                [sys.executable, "-m", "benchmarks._layers", *arguments],
                cwd=ROOT,
                capture_output=True,
                text=True,
                timeout=TIME_LIMIT,
                check=False,
            )
        except subprocess.TimeoutExpired:
            return f"stopped after {TIME_LIMIT} s"
        if child.returncode:
            return explain_exit(child.returncode, child.stderr)
        with np.load(output) as answers:
            return dict(answers)


def _exact(m: int, n: int) -> tuple[np.ndarray, np.ndarray]:
    """`x` and the loss's gradient by `b`, from the vertex that HiGHS finds."""
    fields, d0 = _layers.data(m, n, BATCH)
    x, by_b = np.zeros((CHECKED, n)), np.zeros((CHECKED, m))
    for i, (c, d, A, b) in enumerate(zip(*(field[:CHECKED] for field in fields), strict=True)):
        rows = np.column_stack([A, -b]), np.zeros(m), [np.append(d, d0)], [1]
        vertex = linprog(np.append(-c, 0), *rows, method="highs-ds")
        used, tight = vertex.x[:n] > 1e-9, vertex.slack < 1e-9
        basis = A[tight][:, used]
        x[i, used] = np.linalg.solve(basis, b[tight])
        by_b[i, tight] = np.linalg.solve(basis.T, _layers.weights(n)[used])
    return x, by_b


def _errors(actual: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Each instance's error, relative to its largest exact entry. A NaN counts as infinite."""
    errors = np.abs(actual[:CHECKED] - expected).max(1) / np.abs(expected).max(1)
    return np.where(np.isnan(errors), np.inf, errors)


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    print_table(run())
