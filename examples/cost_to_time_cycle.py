"""Which round trip costs least for each day that it takes?

Run `python examples/cost_to_time_cycle.py [FOLDER]`. The figures are made up. With no supplies,
every flow is a sum of cycles, and its ratio is a mean of theirs: so the best flow is the
best cycle.
"""

import sys
from pathlib import Path

import jax
import numpy as np

import flpjax as flp

jax.config.update("jax_enable_x64", True)
folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)

ports = list("ABCDEF")
legs = [  # from, to, cost, days
    ("A", "B", 30, 3),
    ("B", "A", 44, 3),
    ("B", "C", 18, 4),
    ("C", "A", 52, 5),
    ("C", "D", 21, 2),
    ("D", "E", 26, 6),
    ("D", "B", 35, 2),
    ("E", "B", 28, 5),
    ("E", "F", 17, 1),
    ("F", "A", 40, 4),
    ("F", "D", 36, 3),
]
origin, destination, cost, days = zip(*legs, strict=True)
tail, head = ([ports.index(port) for port in ends] for ends in (origin, destination))

problem = flp.Network(
    tail, head, cost, days, supply=np.zeros(len(ports)), upper=1, names={"supply": ports}
)
solution = flp.solve(problem)
assert solution.success
print("legs:", ", ".join(origin[k] + destination[k] for k in np.flatnonzero(solution.x)))
print(f"{solution.numerator:.0f} in {solution.denominator:.0f} days, or {solution.value:.3f} a day")

angle = np.linspace(0, 2 * np.pi, len(ports), endpoint=False)
figure = flp.plot.network(
    problem, solution, positions=np.column_stack([-np.cos(angle), np.sin(angle)])
)
figure.savefig(folder / "cost_to_time_cycle.png", dpi=80)
