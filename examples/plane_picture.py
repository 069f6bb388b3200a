"""Shvartsman's plane picture: the simplex method turns a level line about the pencil's centre.

Run `python examples/plane_picture.py [FOLDER]`. It prints each tableau and draws two programs.
"""

import sys
from pathlib import Path

import jax
from matplotlib.figure import Figure

import flpjax as flp

jax.config.update("jax_enable_x64", True)
folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)

# Two processes make one product. The cheapest unit comes from the best mix of their hours.
unit_cost = flp.Program(
    c=[5, 3],  # cost an hour
    d=[2, 3],  # output an hour
    c0=2,  # fixed cost
    A_ub=[[-1, -1], [-1, 2], [2, -1], [1, 1]],
    b_ub=[-3, 9, 9, 9],
    lower=[1, 0],
    names={"x": ["hours of process A", "hours of process B"]},
)
for tableau in flp.reference.tableaux(unit_cost, exact=True):
    print(tableau, end="\n\n")

# On an unbounded region the best level line may run parallel to an edge and never touch it.
never_attained = flp.Program(
    [2, 1], [1, 1], d0=1, A_ub=[[-1, 1], [1, -4]], b_ub=[2, 2], maximize=True
)
print(flp.reference.solve(never_attained))

figure = Figure(figsize=(11, 5), layout="constrained")
for problem, ax in zip((unit_cost, never_attained), figure.subplots(1, 2), strict=True):
    flp.plot.plane(problem, ax=ax)
figure.savefig(folder / "plane_picture.png", dpi=80)
