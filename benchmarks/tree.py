"""The tree method against POT on transport tables, and against HiGHS on networks."""

import functools
import sys
import time

import jax
import numpy as np
import ot

import flpjax as flp
from benchmarks import workloads
from benchmarks.highs import time_highs, worst_error
from benchmarks.timing import CORES, Row, best_time, print_table

RULES = [
    "northwest",
    "row_minimum",
    "column_minimum",
    "matrix_minimum",
    "double_preference",
    "vogel",
]
_CELLS = 2_000_000  # in a batch


def pot_linear(supply, demand, c):
    return np.vdot(c, ot.emd(supply, demand, c, numItermax=10**7, check_marginals=False))


def pot_dinkelbach(supply, demand, c, d):
    """Solves for the costs `c − λd` until the ratio λ stops falling."""
    ratio = np.vdot(supply, c @ demand) / np.vdot(supply, d @ demand)
    for _ in range(50):
        costs = c - ratio * d
        # POT can report a table with negative costs as infeasible.
        plan = ot.emd(supply, demand, costs - costs.min(), check_marginals=False)
        before, ratio = ratio, np.vdot(c, plan) / np.vdot(d, plan)
        if ratio >= before * (1 - 1e-12):
            break
    return ratio


def time_pot(fields: workloads.Fields, count: int) -> tuple[float, np.ndarray]:
    """POT's seconds an instance on one core, and its values, for the first `count` instances."""
    peer = pot_dinkelbach if "d" in fields else pot_linear
    best = np.inf
    for _ in range(3):
        start = time.perf_counter()
        values = [peer(**{name: v[i] for name, v in fields.items()}) for i in range(count)]
        best = min(best, time.perf_counter() - start)
    return best / count, np.array(values)


def time_solve(problem, **options) -> tuple[float, flp.Solution]:
    seconds, solution = best_time(functools.partial(flp.solve, problem, **options))
    assert np.asarray(solution.success).all()
    return seconds / solution.status.size, solution


def compare(name: str, problem, peer: str, peer_seconds: float, values: np.ndarray) -> Row:
    seconds, solution = time_solve(problem)
    error = worst_error(solution.value, values)
    assert error < 1e-7, error
    return {
        "Workload": name,
        "Steps": float(np.mean(np.asarray(solution.iterations))),
        "flpjax, µs": seconds * 1e6,
        f"{peer} ÷ cores, µs": peer_seconds / CORES * 1e6,
        "Times faster": peer_seconds / CORES / seconds,
    }


def table_row(size: int, linear: bool, cells: int) -> Row:
    batch = max(cells // size**2, 4 * CORES)
    fields = workloads.transport(batch, size, size)
    if linear:
        del fields["d"]
    peer = time_pot(fields, min(max(batch // 20, 4), 200))
    name = "`ot.emd`" if linear else "Dinkelbach over POT"
    return compare(f"{size}×{size}", flp.Transport(**fields), name, *peer)


def network_row(nodes: int, arcs: int, cells: int) -> Row:
    problem = flp.Network(**workloads.network(max(cells // 4 // arcs, 20), nodes, arcs))
    return compare(
        f"{nodes} nodes, {arcs} arcs", problem, "HiGHS", *time_highs(problem.to_program(), 20)
    )


def rule_row(rule: str, cells: int) -> Row:
    problem = flp.Transport(**workloads.transport(cells // 16**2, 16, 16))
    seconds, solution = time_solve(problem, start_rule=rule)
    steps = float(np.mean(np.asarray(solution.iterations)))
    return {"`start_rule`": f'`"{rule}"`', "Steps at 16×16": steps, "µs": seconds * 1e6}


PARTS = {
    "ratio": (functools.partial(table_row, linear=False), [{"size": n} for n in (5, 10, 16, 32)]),
    "linear": (
        functools.partial(table_row, linear=True),
        [{"size": n} for n in (8, 32, 64, 128, 256)],
    ),
    "network": (network_row, [{"nodes": 16, "arcs": 64}, {"nodes": 60, "arcs": 300}]),
    "rules": (rule_row, [{"rule": rule} for rule in RULES]),
}


def run(quick: bool = False, parts: tuple[str, ...] = tuple(PARTS)) -> list[Row]:
    rows = []
    for make, cases in (PARTS[part] for part in parts):
        cells = _CELLS // 50 if quick else _CELLS
        rows += [make(**case, cells=cells) for case in (cases[:1] if quick else cases)]
    return rows


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    print_table(run(parts=tuple(sys.argv[1:] or PARTS)))
