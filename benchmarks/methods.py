"""The tableau against the revised method, which is how `method="auto"` is chosen; warm starts."""

import jax
import numpy as np

import flpjax as flp
from benchmarks import families, workloads
from benchmarks.timing import Row, best_time, print_table

CASES = [
    (workloads.blending, 16, 32, False),
    (workloads.packing, 16, 1024, True),
    (workloads.packing, 16, 1024, False),
    (workloads.blending, 16, 256, False),
    (workloads.packing, 32, 2048, True),
    (workloads.packing, 64, 4096, True),
    (workloads.packing, 64, 4096, False),
]


def compare(family, m: int, n: int, shared: bool) -> Row:
    fields = family(max(16, 3_000_000 // (m * n)), m, n)
    problem = flp.Program(**(families.shared_matrix(fields) if shared else fields))
    tableau, first = best_time(lambda: flp.solve(problem, method="tableau"))
    revised, second = best_time(lambda: flp.solve(problem, method="revised"))
    np.testing.assert_allclose(first.value, second.value, rtol=1e-9, equal_nan=False)
    return {
        "workload": family.__name__,
        "size": f"{m}×{n}",
        "matrix": "shared" if shared else "own",
        "tableau µs": tableau / first.value.size * 1e6,
        "revised µs": revised / first.value.size * 1e6,
        "tableau / revised": tableau / revised,
    }


def warm_start(batch: int) -> Row:
    fields, rng = workloads.blending(batch, 16, 32), np.random.default_rng(1)
    before = flp.solve(flp.Program(**fields))
    for name in ("c", "b_ub"):
        fields[name] = fields[name] * rng.choice([0.99, 1.01], fields[name].shape)
    problem = flp.Program(**fields)
    cold_time, cold = best_time(lambda: flp.solve(problem))
    warm_time, warm = best_time(lambda: flp.solve(problem, start=before))
    np.testing.assert_allclose(warm.value, cold.value, rtol=1e-9)
    return {
        "cold steps": float(np.mean(cold.iterations)),
        "warm steps": float(np.mean(warm.iterations)),
        "cold µs": cold_time / batch * 1e6,
        "warm µs": warm_time / batch * 1e6,
    }


def run(quick: bool = False) -> list[Row]:
    cases = CASES[3:4] if quick else CASES
    return [*(compare(*case) for case in cases), warm_start(500 if quick else 10_000)]


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    print_table(run())
